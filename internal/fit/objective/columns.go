package objective

import (
	"slices"

	"github.com/kedge/kedge/internal/numeric/linalg"
)

// occupiedColumns lists the columns that have a stored entry.
func occupiedColumns(x linalg.Matrix) []int32 {
	rows, cols := x.Dims()
	sparse, ok := x.(*linalg.Sparse)
	if !ok && rows > 0 {
		return linalg.Sequence(cols)
	}
	occupied := make([]bool, cols)
	if ok {
		for _, j := range sparse.Index {
			occupied[j] = true
		}
	}
	return slices.DeleteFunc(linalg.Sequence(cols), func(j int32) bool { return !occupied[j] })
}

// selectColumns returns some columns of x, sharing what storage it can.
func selectColumns(x linalg.Matrix, columns []int32) linalg.Matrix {
	rows, cols := x.Dims()
	switch {
	case len(columns) == cols:
		return x
	case len(columns) == 1 && int(columns[0]) == cols-1:
		return &linalg.Dense{Rows: rows, Cols: 1, Data: slices.Repeat([]float64{1}, rows)}
	}
	if sparse, ok := x.(*linalg.Sparse); ok {
		return selectSparse(sparse, columns)
	}
	dense := &linalg.Dense{Rows: rows, Cols: len(columns), Data: make([]float64, 0, rows*len(columns))}
	for i := range rows {
		_, row := x.Row(i)
		for _, j := range columns {
			dense.Data = append(dense.Data, row[j])
		}
	}
	return dense
}

func selectSparse(x *linalg.Sparse, columns []int32) *linalg.Sparse {
	// place and kept let the loops below run without a branch on each entry.
	place, kept := make([]int32, x.Cols), make([]uint8, x.Cols)
	for k, j := range columns {
		place[j], kept[j] = int32(k), 1
	}
	stored := 0
	for _, j := range x.Index {
		stored += int(kept[j])
	}
	if stored == len(x.Index) {
		index := make([]int32, stored)
		for at, j := range x.Index {
			index[at] = place[j]
		}
		return &linalg.Sparse{Rows: x.Rows, Cols: len(columns), Start: x.Start, Index: index, Value: x.Value}
	}
	start, index, value := make([]int, x.Rows+1), make([]int32, stored+1), make([]float64, stored+1)
	end := 0
	for i := range x.Rows {
		rowIndex, rowValue := x.Row(i)
		for at, j := range rowIndex {
			index[end], value[end] = place[j], rowValue[at]
			end += int(kept[j])
		}
		start[i+1] = end
	}
	return &linalg.Sparse{Rows: x.Rows, Cols: len(columns), Start: start, Index: index[:stored], Value: value[:stored]}
}
