package rounds

import "slices"

// layout places the shards' vectors end to end, each over its own support.
type layout struct {
	// Support is the coordinate of each place, and Ends is where each shard's places end.
	Support []int32
	Ends    []int
}

func newLayout(replies []reply, dimension int) (l layout, err error) {
	for _, r := range replies {
		if slices.ContainsFunc(r.Support, func(j int32) bool { return j < 0 || int(j) >= dimension }) {
			return layout{}, ErrShape
		}
		l.Support = append(l.Support, r.Support...)
		l.Ends = append(l.Ends, len(l.Support))
	}
	return l, nil
}

// span returns the places of one shard.
func (l layout) span(shard int) (start, end int) {
	if shard > 0 {
		start = l.Ends[shard-1]
	}
	return start, l.Ends[shard]
}

// join lays out one vector of each reply.
func (l layout) join(replies []reply, part func(reply) []float64) ([]float64, error) {
	all := make([]float64, 0, len(l.Support))
	for i, r := range replies {
		if all = append(all, part(r)...); len(all) != l.Ends[i] {
			return nil, ErrShape
		}
	}
	return all, nil
}

// sum adds up the places of each coordinate.
func (l layout) sum(all []float64, dimension int) []float64 {
	sum := make([]float64, dimension)
	for k, j := range l.Support {
		sum[j] += all[k]
	}
	return sum
}

// cut adds up the replies' cuts.
func (l layout) cut(replies []reply, dimension int) (Cut, error) {
	cut := Cut{Slope: make([]float64, dimension)}
	for i, r := range replies {
		start, end := l.span(i)
		if len(r.Cut.Slope) != end-start {
			return Cut{}, ErrShape
		}
		cut.Constant += r.Cut.Constant
		for k, j := range l.Support[start:end] {
			cut.Slope[j] += r.Cut.Slope[k]
		}
	}
	return cut, nil
}

func gather(x []float64, support []int32) []float64 {
	part := make([]float64, len(support))
	for k, j := range support {
		part[k] = x[j]
	}
	return part
}
