package disclosure

import (
	"math"
	"slices"

	"github.com/kedge/kedge/internal/numeric/linalg"
)

// negligible is the share of the mean weight below which a row does not count. All such rows
// together have less than that share of the total.
const negligible = 0.1

// Rows describes a site's rows in a job. Each slice may be nil, and each title names the columns
// behind it in a refusal.
type Rows struct {
	Count  int
	Weight []float64
	Offset []float64
	// Signs has each sign s for which the loss weighs a row by about exp(s·offset).
	Signs []float64
	Fold  []uint8
	// Dealt says that chance made the folds, and no column.
	Dealt bool

	WeightTitle, OffsetTitle, FoldTitle string
}

// Part is some rows whose sums a coordinator can learn, if only as a difference of two replies.
type Part struct {
	*Rules
	rows []int32
	// rest has the other folds, beside one that was dealt.
	rest [][]int32
	kind partKind
	// where says in a refusal which rows are meant.
	where string
}

type partKind uint8

const (
	// fitted rows are all of them, or those that their weights leave.
	fitted partKind = iota
	// Of these rows only the number is judged. Their cells are no finer than a Hessian's.
	underOffset
	heldOut
	// dealtOut rows are held out by chance. So nobody knows who they are, and chance leaves some
	// cell of theirs small. The cells of the rows that remain are judged instead.
	dealtOut
)

// Parts returns the parts that must each pass the rules, beginning with that of all the rows.
func (r *Rules) Parts(rows Rows) []Part {
	parts := []Part{{Rules: r, rows: linalg.Sequence(rows.Count)}}
	weighted := parts[0]
	add := func(p Part) {
		if len(p.rows) < len(weighted.rows) {
			parts = append(parts, p)
		}
	}
	weight := func(int32) float64 { return 1 }
	if rows.Weight != nil {
		weight = func(i int32) float64 { return rows.Weight[i] }
		where := " among the rows that carry the weight in " + rows.WeightTitle
		add(weighted.without(fitted, where, func(i int32) bool { return weight(i) == 0 }))
		weighted = parts[len(parts)-1]
		add(weighted.carrying(fitted, where, weight))
	}
	carrying := parts[len(parts)-1]
	for _, sign := range rows.Signs {
		largest := math.Inf(-1)
		for _, i := range weighted.rows {
			largest = max(largest, sign*rows.Offset[i])
		}
		add(weighted.carrying(underOffset, " among the rows that carry the weight under the offset from "+rows.OffsetTitle, func(i int32) float64 {
			return weight(i) * math.Exp(sign*rows.Offset[i]-largest)
		}))
	}
	if rows.Fold != nil {
		parts = append(parts, carrying.folds(rows)...)
	}
	return parts
}

func (p Part) without(kind partKind, where string, leftOut func(row int32) bool) Part {
	return Part{Rules: p.Rules, rows: slices.DeleteFunc(slices.Clone(p.rows), leftOut), kind: kind, where: where}
}

// carrying leaves out the rows of negligible weight.
func (p Part) carrying(kind partKind, where string, weight func(row int32) float64) Part {
	var mean float64
	for _, i := range p.rows {
		mean += weight(i) / float64(len(p.rows))
	}
	return p.without(kind, where, func(i int32) bool { return weight(i) < negligible*mean })
}

// folds returns those that have any of the rows.
func (p Part) folds(all Rows) (parts []Part) {
	byFold := make([][]int32, math.MaxUint8+1)
	for _, i := range p.rows {
		byFold[all.Fold[i]] = append(byFold[all.Fold[i]], i)
	}
	byFold = slices.DeleteFunc(byFold, func(rows []int32) bool { return rows == nil })
	for k, rows := range byFold {
		fold := Part{Rules: p.Rules, rows: rows, kind: heldOut, where: " in a fold of " + all.FoldTitle}
		if all.Dealt {
			fold.kind, fold.rest = dealtOut, slices.Concat(byFold[:k], byFold[k+1:])
		}
		parts = append(parts, fold)
	}
	return parts
}

// judged yields the rows whose cells must pass.
func (p Part) judged(yield func(row int32) bool) {
	lists := p.rest
	if p.kind == fitted || p.kind == heldOut {
		lists = [][]int32{p.rows}
	}
	for _, rows := range lists {
		for _, i := range rows {
			if !yield(i) {
				return
			}
		}
	}
}

// CheckRows refuses a part of too few rows.
func (p Part) CheckRows() error { return p.CheckCount(len(p.rows), p.where) }

// CheckCount refuses too few rows. Where says which rows are meant, after a space.
func (r *Rules) CheckCount(rows int, where string) error {
	const reason = "the site has too few rows%s; name more of its data, or leave fewer rows out"
	switch {
	case r.MinRows > 1 && rows < r.MinRows:
		return Refuse(MinRows, reason, where)
	case r.Rare(rows):
		return Refuse(MinCell, reason, where)
	}
	return nil
}

// CheckCoefficients refuses a model that is too large for the rows that it, or any fold's model,
// is fitted to.
func CheckCoefficients(parts []Part, coefficients int) error {
	const reason = "the model has too many coefficients for the site's rows%s; use fewer columns, terms or --hash-bits"
	var all int
	for _, p := range parts {
		rows := len(p.rows)
		switch p.kind {
		case fitted:
			all = rows
		case underOffset:
			continue
		case heldOut, dealtOut:
			rows = all - rows
		}
		if most := p.MaxCoefficientsPerRow; most > 0 && rows > 0 && float64(coefficients)/float64(rows) > most {
			return Refuse(MaxCoefficientsPerRow, reason, p.where)
		}
	}
	return nil
}
