package ldl

import "slices"

// none ends a linked list, and is the parent of a root.
const none = -1

// degreeQueue is a priority queue of variables: one doubly linked list for each degree.
type degreeQueue struct {
	head, next, previous []int32
	least                int // no list below this one has a member
}

func newDegreeQueue(n int) degreeQueue {
	return degreeQueue{head: slices.Repeat([]int32{none}, n), next: make([]int32, n), previous: make([]int32, n)}
}

func (q *degreeQueue) push(i int32, degree int) {
	first := q.head[degree]
	q.next[i], q.previous[i] = first, none
	if first != none {
		q.previous[first] = i
	}
	q.head[degree] = i
	q.least = min(q.least, degree)
}

func (q *degreeQueue) remove(i int32, degree int) {
	next, previous := q.next[i], q.previous[i]
	if next != none {
		q.previous[next] = previous
	}
	if previous != none {
		q.next[previous] = next
	} else {
		q.head[degree] = next
	}
}

// pop removes a variable of least degree. The queue must not be empty.
func (q *degreeQueue) pop() int32 {
	for q.head[q.least] == none {
		q.least++
	}
	i := q.head[q.least]
	q.remove(i, q.least)
	return i
}
