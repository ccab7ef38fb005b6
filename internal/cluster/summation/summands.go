// Package summation adds up the shards' replies to a request, wherever the adding is done.
//
// The additions always follow one binary tree over the shards' indices, coordinate by
// coordinate. The total's bits therefore depend only on the replies and their order in the
// plan: not on which machine adds what, in which slices, or in what order parts arrive.
package summation

import (
	"errors"
	"math"
	"reflect"

	"github.com/kedge/kedge/internal/cluster/wire"
)

// MaxNumbers is the most numbers that a reply may have, zeros included: three for each
// coefficient of the largest model.
const MaxNumbers = 300 << 20

var (
	// ErrShape reports a message that does not have the problem's dimensions.
	ErrShape = errors.New("a message does not fit the problem: check that all machines run the same version")

	errTooLong = errors.New("a reply has more numbers than a message holds: use fewer features")
)

// Vector is a field of a reply in which a shard may give only some coordinates.
// In the total, Values has them all.
type Vector struct {
	// Size is the whole length. Index, unless nil, lists in ascending order the coordinates
	// that Values holds.
	Size   int
	Index  []int32
	Values wire.Floats
}

// Summands is a reply, flattened.
type Summands []Vector

var vectorType = reflect.TypeFor[Vector]()

// Flatten lists the numbers of a reply, without copying its vectors. The reply is a struct
// whose exported fields are float64 or int numbers, slices of float64, [Vector]s, such
// structs, or slices of them. A shard may leave a slice of float64 or a Vector empty, which
// counts as zeros; all other lengths must agree between shards.
func Flatten[Reply any](reply Reply) (all Summands, err error) {
	all.append(reflect.ValueOf(reply))
	for _, v := range all {
		switch {
		case !v.valid():
			return nil, ErrShape
		case !v.Values.Finite():
			return nil, wire.ErrNotFinite
		}
	}
	if all.Numbers() > MaxNumbers {
		return nil, errTooLong
	}
	return all, nil
}

// Numbers counts the coordinates, given or not.
func (s Summands) Numbers() (count int) {
	for _, v := range s {
		count += v.Size
	}
	return count
}

// Bytes is the size of the coordinates that are given.
func (s Summands) Bytes() (size int) {
	for _, v := range s {
		size += 8*len(v.Values) + 4*len(v.Index)
	}
	return size
}

func (v Vector) valid() bool {
	if v.Index == nil {
		return v.Size >= 0 && (len(v.Values) == v.Size || len(v.Values) == 0)
	}
	last := int32(-1)
	for _, j := range v.Index {
		if j <= last {
			return false
		}
		last = j
	}
	return len(v.Index) == len(v.Values) && int(last) < v.Size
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
		for _, field := range v.Fields() {
			s.append(field)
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

// Unflatten makes a reply of a total, whose vectors it keeps.
func Unflatten[Reply any](total Summands) (reply Reply, err error) {
	rest := total
	if !rest.assign(reflect.ValueOf(&reply).Elem()) || len(rest) > 0 {
		return reply, ErrShape
	}
	return reply, nil
}

// assign fills v from the first vectors of s, and drops them.
func (s *Summands) assign(v reflect.Value) bool {
	if v.Kind() == reflect.Struct && v.Type() != vectorType {
		for _, field := range v.Fields() {
			if !s.assign(field) {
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
		return s.assignList(v, total.Size)
	}
	return true
}

func (s *Summands) assignList(v reflect.Value, length int) bool {
	if length > len(*s) {
		return false
	}
	v.Set(reflect.MakeSlice(v.Type(), length, length))
	for i := range length {
		if !s.assign(v.Index(i)) {
			return false
		}
	}
	return true
}
