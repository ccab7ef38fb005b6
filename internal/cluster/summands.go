package cluster

import (
	"math"
	"reflect"

	"github.com/kedge/kedge/internal/cluster/wire"
)

// Vector is a field of a summed reply in which a shard may give only some coordinates.
// In the total, Values has them all.
type Vector struct {
	// Size is the whole length. Index, unless nil, lists in ascending order the coordinates
	// that Values holds.
	Size   int
	Index  []int32
	Values wire.Floats
}

// Summands is a summed reply, flattened. The reply is a struct whose exported fields are
// float64 or int numbers, slices of float64, [Vector]s, such structs, or slices of them. A
// shard may leave a slice of float64 or a Vector empty, which counts as zeros; all other
// lengths must agree between shards.
type Summands []Vector

var vectorType = reflect.TypeFor[Vector]()

func summandsOf[Reply any](reply Reply) (all Summands) {
	all.append(reflect.ValueOf(reply))
	return all
}

func (s *Summands) append(v reflect.Value) {
	switch {
	case v.CanFloat():
		*s = append(*s, Vector{Size: 1, Values: []float64{v.Float()}})
	case v.CanInt():
		*s = append(*s, Vector{Size: 1, Values: []float64{float64(v.Int())}})
	case v.Type() == vectorType:
		vector, _ := reflect.TypeAssert[Vector](v)
		*s = append(*s, vector)
	case v.Kind() == reflect.Struct:
		for i := range v.NumField() {
			s.append(v.Field(i))
		}
	case v.Type().Elem().Kind() == reflect.Float64:
		values, _ := reflect.TypeAssert[[]float64](v.Convert(reflect.TypeFor[[]float64]()))
		*s = append(*s, Vector{Size: len(values), Values: values})
	default:
		*s = append(*s, Vector{Size: v.Len()}) // carries only the count
		for i := range v.Len() {
			s.append(v.Index(i))
		}
	}
}

// assignTo fills the reply that a pointer leads to with totals.
func (s Summands) assignTo(reply any) error {
	if !s.assign(reflect.ValueOf(reply).Elem()) || len(s) > 0 {
		return ErrShape
	}
	return nil
}

func (s *Summands) assign(v reflect.Value) bool {
	if v.Kind() == reflect.Struct && v.Type() != vectorType {
		for i := range v.NumField() {
			if !s.assign(v.Field(i)) {
				return false
			}
		}
		return true
	}
	if len(*s) == 0 {
		return false
	}
	total := (*s)[0]
	*s = (*s)[1:]
	switch {
	case (v.CanFloat() || v.CanInt()) && len(total.Values) != 1:
		return false
	case v.CanFloat():
		v.SetFloat(total.Values[0])
	case v.CanInt():
		v.SetInt(int64(math.Round(total.Values[0])))
	case v.Type() == vectorType:
		v.Set(reflect.ValueOf(total))
	case v.Type().Elem().Kind() == reflect.Float64:
		v.Set(reflect.ValueOf(total.Values).Convert(v.Type()))
	default:
		v.Set(reflect.MakeSlice(v.Type(), total.Size, total.Size))
		for i := range total.Size {
			if !s.assign(v.Index(i)) {
				return false
			}
		}
	}
	return true
}

// Total adds up the answers to a summed request, in order.
func Total(answers []Answer) (total Summands, err error) {
	for i, answer := range answers {
		var part Summands
		if err := wire.Unmarshal(answer, &part); err != nil {
			return nil, err
		}
		if i == 0 {
			total = make(Summands, len(part))
		}
		if len(part) != len(total) {
			return nil, ErrShape
		}
		for k := range part {
			if !total[k].add(part[k]) {
				return nil, ErrShape
			}
		}
	}
	return total, nil
}

func (v *Vector) add(part Vector) bool {
	if v.Size == 0 && part.Size > 0 && part.Size <= maxPayload/8 {
		v.Size, v.Values = part.Size, make([]float64, part.Size)
	}
	switch {
	case part.Size != v.Size:
		return part.Size == 0
	case part.Index == nil && (len(part.Values) == v.Size || len(part.Values) == 0):
		for j, x := range part.Values {
			v.Values[j] += x
		}
		return true
	case len(part.Index) != len(part.Values):
		return false
	}
	for k, j := range part.Index {
		if j < 0 || int(j) >= v.Size {
			return false
		}
		v.Values[j] += part.Values[k]
	}
	return true
}
