package summation

import "slices"

// Slice is one of Count equal ranges into which every vector of a reply is cut.
type Slice struct {
	Index int `msgpack:"i"`
	Count int `msgpack:"n"`
}

// Whole is the only slice of a reply that is not cut.
var Whole = Slice{Count: 1}

// MaxSlices bounds the messages that a worker sends in a round.
const MaxSlices = 256

// Valid reports whether the slice exists.
func (s Slice) Valid() bool { return 0 <= s.Index && s.Index < s.Count && s.Count <= MaxSlices }

func (s Slice) bounds(size int) (from, to int) {
	at := func(i int) int { return int(int64(size) * int64(i) / int64(s.Count)) }
	return at(s.Index), at(s.Index + 1)
}

// segment is the coordinates [from, to) of a vector. Index counts from the vector's start.
// Without an Index, Values has the whole range, or is empty and stands for zeros.
type segment struct {
	Vector
	from, to int
	writable bool // Values is not a shard's own
}

func (s segment) dense() bool { return s.Index == nil && len(s.Values) > 0 }

// cut returns a view of one slice of a segment that holds a whole vector.
func (s segment) cut(slice Slice) segment {
	s.from, s.to = slice.bounds(s.Size)
	if s.dense() {
		s.Values = s.Values[s.from:s.to]
		return s
	}
	lo, _ := slices.BinarySearch(s.Index, int32(s.from))
	hi, _ := slices.BinarySearch(s.Index, int32(s.to))
	s.Index, s.Values = s.Index[lo:hi], s.Values[lo:hi]
	return s
}

// plus returns a + b, in the memory of either if that is writable.
func plus(a, b segment) (segment, error) {
	// Merging two lists of coordinates costs about four times as much for each as adding to a
	// dense vector does.
	const mergeCost = 4
	switch {
	case a.Size == 0:
		return b, nil
	case b.Size != 0 && b.Size != a.Size:
		return a, ErrShape
	case len(b.Values) == 0:
		return a, nil
	case len(a.Values) == 0:
		return b, nil
	case mergeCost*(len(a.Values)+len(b.Values)) < a.to-a.from:
		return merge(a, b), nil
	case b.dense() && (b.writable || !a.dense()):
		a, b = b, a
	}
	a = a.expanded()
	b.addTo(a.Values)
	return a, nil
}

// expanded returns the segment with all its coordinates, in memory that may be changed.
func (s segment) expanded() segment {
	switch {
	case !s.dense():
		values := make([]float64, s.to-s.from)
		s.addTo(values)
		s.Values = values
	case !s.writable:
		s.Values = slices.Clone(s.Values)
	}
	s.Index, s.writable = nil, true
	return s
}

// addTo adds the segment to the values of its range.
func (s segment) addTo(values []float64) {
	if s.dense() {
		values = values[:len(s.Values)]
		for j, x := range s.Values {
			values[j] += x
		}
		return
	}
	for k, j := range s.Index {
		values[int(j)-s.from] += s.Values[k]
	}
}

// merge adds two sparse segments.
func merge(a, b segment) segment {
	most := len(a.Index) + len(b.Index)
	index, values := make([]int32, 0, most), make([]float64, 0, most)
	i, k := 0, 0
	for i < len(a.Index) && k < len(b.Index) {
		switch {
		case a.Index[i] < b.Index[k]:
			index, values = append(index, a.Index[i]), append(values, a.Values[i])
			i++
		case a.Index[i] > b.Index[k]:
			index, values = append(index, b.Index[k]), append(values, b.Values[k])
			k++
		default:
			index, values = append(index, a.Index[i]), append(values, a.Values[i]+b.Values[k])
			i, k = i+1, k+1
		}
	}
	index, values = append(index, a.Index[i:]...), append(values, a.Values[i:]...)
	index, values = append(index, b.Index[k:]...), append(values, b.Values[k:]...)
	a.Index, a.Values, a.writable = index, values, true
	return a
}
