package ldl

import (
	"cmp"
	"math"
	"slices"

	"github.com/kedge/kedge/internal/numeric/linalg"
)

// A node is a row of the matrix. It starts as a variable, and ends either merged into a
// variable with the same neighbours, or eliminated. It is then an element, which stands for
// the clique its elimination made, until a larger element absorbs it.
type node struct {
	variables []int32 // a variable's neighbours outside its elements; an element's members
	elements  []int32 // the elements a variable belongs to
	merged    []int32 // the rows ordered directly after this one
	weight    int     // the rows a variable stands for; 0 once it is not a variable
	degree    int     // a bound on the weight of a variable's neighbours; an element's weight
	absorbed  bool
	border    bool // counts in its neighbours' degrees, but is never eliminated

	outside int // an element's weight outside the newest element, valid while mark is current
	mark    int
	hash    int32
}

// quotientGraph is the graph of a partly eliminated matrix, in no more space than the matrix.
type quotientGraph struct {
	nodes     []node
	queue     degreeQueue
	remaining int // the weight of all variables
	stamp     int
}

// minimumDegree returns an order of the rows of the symmetric matrix a that keeps its factor
// sparse, by the approximate minimum degree rule of Amestoy, Davis and Duff. The first border
// rows come last, in their own order.
func minimumDegree(a *linalg.Sparse, border int) []int32 {
	g, dense := newQuotientGraph(a, border)
	order := make([]int32, 0, a.Rows)
	for g.remaining > border {
		pivot := g.queue.pop()
		g.eliminate(pivot)
		order = append(append(order, pivot), g.nodes[pivot].merged...)
	}
	return slices.Concat(order, dense, linalg.Sequence(border))
}

// newQuotientGraph leaves out the dense rows, which would make ordering take quadratic time
// and belong at the end anyway.
func newQuotientGraph(a *linalg.Sparse, border int) (g *quotientGraph, dense []int32) {
	g = &quotientGraph{nodes: make([]node, a.Rows), queue: newDegreeQueue(a.Rows), remaining: border}
	limit := int(10 * math.Sqrt(float64(a.Rows)))
	isDense := func(i int32) bool { return a.Start[i+1]-a.Start[i] > limit }
	for i := range int32(a.Rows) {
		if int(i) < border {
			g.nodes[i] = node{weight: 1, border: true}
			continue
		}
		if isDense(i) {
			dense = append(dense, i)
			continue
		}
		neighbours := slices.Clone(a.Index[a.Start[i]:a.Start[i+1]])
		neighbours = slices.DeleteFunc(neighbours, func(j int32) bool { return j == i || isDense(j) })
		g.nodes[i] = node{variables: neighbours, weight: 1, degree: len(neighbours)}
		g.queue.push(i, len(neighbours))
		g.remaining++
	}
	return g, dense
}

// eliminate turns the pivot into an element and updates the degrees of its members.
func (g *quotientGraph) eliminate(pivot int32) {
	p := &g.nodes[pivot]
	g.remaining -= p.weight
	p.weight = 0
	members := g.gatherMembers(p)
	g.measureOverlaps(members)
	for _, i := range members {
		if v := &g.nodes[i]; v.border {
			v.elements = append(slices.DeleteFunc(v.elements, func(e int32) bool { return g.nodes[e].absorbed }), pivot)
		} else {
			g.prune(i, pivot)
		}
	}
	g.mergeTwins(members)

	p.variables = slices.DeleteFunc(members, func(i int32) bool { return g.nodes[i].weight == 0 })
	p.elements, p.degree = nil, 0
	for _, i := range p.variables {
		p.degree += g.nodes[i].weight
	}
	for _, i := range p.variables {
		if v := &g.nodes[i]; !v.border {
			v.degree = min(v.degree+p.degree, g.remaining) - v.weight
			g.queue.push(i, v.degree)
		}
	}
}

// gatherMembers marks and returns the neighbours of p, and absorbs its elements.
func (g *quotientGraph) gatherMembers(p *node) (members []int32) {
	g.stamp++
	gather := func(variables []int32) {
		for _, i := range variables {
			if v := &g.nodes[i]; v.weight > 0 && v.mark != g.stamp {
				v.mark = g.stamp
				members = append(members, i)
				if !v.border {
					g.queue.remove(i, v.degree)
				}
			}
		}
	}
	gather(p.variables)
	for _, e := range p.elements {
		gather(g.nodes[e].variables)
		g.nodes[e].variables, g.nodes[e].absorbed = nil, true
	}
	return members
}

// measureOverlaps sets outside for every element that shares a variable with members.
func (g *quotientGraph) measureOverlaps(members []int32) {
	for _, i := range members {
		for _, e := range g.nodes[i].elements {
			element := &g.nodes[e]
			if element.mark != g.stamp {
				element.mark, element.outside = g.stamp, element.degree
			}
			element.outside -= g.nodes[i].weight
		}
	}
}

// prune drops the links of variable i that the pivot's element now covers, and leaves in its
// degree a bound on the neighbours outside that element. With none, it follows the pivot.
func (g *quotientGraph) prune(i, pivot int32) {
	v := &g.nodes[i]
	degree := 0
	v.hash = 0
	v.elements = slices.DeleteFunc(v.elements, func(e int32) bool {
		return g.nodes[e].absorbed || g.nodes[e].outside == 0
	})
	for _, e := range v.elements {
		degree += g.nodes[e].outside
		v.hash += e
	}
	v.variables = slices.DeleteFunc(v.variables, func(j int32) bool {
		return g.nodes[j].weight == 0 || g.nodes[j].mark == g.stamp
	})
	for _, j := range v.variables {
		degree += g.nodes[j].weight
		v.hash += j
	}
	if degree == 0 {
		g.remaining -= v.weight
		g.merge(pivot, i)
		return
	}
	v.degree = min(v.degree, degree)
	v.elements = append(v.elements, pivot)
}

// mergeTwins merges the members that have the same links. Pruning and appending keep all
// lists in one order, so equal sets are equal slices.
func (g *quotientGraph) mergeTwins(members []int32) {
	slices.SortFunc(members, func(i, j int32) int {
		return cmp.Or(cmp.Compare(g.nodes[i].hash, g.nodes[j].hash), cmp.Compare(i, j))
	})
	for k, i := range members {
		v := &g.nodes[i]
		for _, j := range members[k+1:] {
			twin := &g.nodes[j]
			if v.weight == 0 || v.border || twin.hash != v.hash {
				break
			}
			if twin.weight > 0 && !twin.border && slices.Equal(v.elements, twin.elements) && slices.Equal(v.variables, twin.variables) {
				v.weight += twin.weight
				g.merge(i, j)
			}
		}
	}
}

// merge retires variable j, to be ordered after i.
func (g *quotientGraph) merge(i, j int32) {
	g.nodes[i].merged = append(append(g.nodes[i].merged, j), g.nodes[j].merged...)
	g.nodes[j] = node{hash: g.nodes[j].hash}
}
