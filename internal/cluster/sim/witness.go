package sim

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/cluster/summation"
)

// In a trial, each summed answer gets one more vector, its witness. That has a number of its
// own at the shard's index, and zeros elsewhere. The total of the witnesses thus names the
// answer that was counted for each shard, and the checker adds those answers up again.

// openSum is a round of a sum, with the answers computed for it so far.
type openSum struct {
	request uint64
	plan    []cluster.Shard
	masked  bool
	answers map[float64]witnessed // by their witness's number
}

type witnessed struct {
	task, history uint64
	reply         summation.Summands
}

// witness adds a witness to an answer. A forecast's answers keep their true size.
func (w *world) witness(request uint64, task cluster.Task, answer witnessed) summation.Summands {
	reply := answer.reply
	if w.forecast == nil {
		return reply
	}
	w.witnesses++
	number, kept := float64(w.witnesses), slices.Clone(reply)
	for i, v := range kept {
		kept[i].Index, kept[i].Values = slices.Clone(v.Index), slices.Clone(v.Values)
	}
	shards := task.Index + 1
	for _, sum := range w.sums {
		if sum.request == request {
			sum.answers[number] = witnessed{taskHash(request, task.Index, task.Shard), answer.history, kept}
			shards = max(shards, len(sum.plan))
		}
	}
	return append(slices.Clip(reply), summation.Vector{Size: max(shards, w.report.Shards), Index: []int32{int32(task.Index)}, Values: []float64{number}})
}

// Sum accepts only a total that is, to the bit, the sum of one answer for each shard.
func (c *auditedCluster) Sum(e cluster.Exchange) (total summation.Summands, err error) {
	w := c.world
	sum := &openSum{request: requestHash(e), plan: w.truePlan(c.Shards()), masked: w.problem.Job.Masked, answers: map[float64]witnessed{}}
	w.sums = append(w.sums, sum)
	defer func() { w.sums = slices.DeleteFunc(w.sums, func(other *openSum) bool { return other == sum }) }()
	err = c.round(e, func() (size int, err error) {
		total, err = c.Cluster.Sum(e)
		return total.Bytes(), err
	})
	if err != nil || w.forecast == nil {
		return total, err
	}
	total, witnesses := total[:len(total)-1], total[len(total)-1].Values
	if wrong := sum.check(total, witnesses); wrong != "" {
		w.violate("%s", wrong)
	}
	return total, nil
}

// check says what is wrong with a total, if anything.
func (s *openSum) check(total summation.Summands, witnesses []float64) string {
	if len(witnesses) < len(s.plan) {
		return "a sum is not of all the shards"
	}
	replies := make([]summation.Summands, len(s.plan))
	for i, shard := range s.plan {
		answer := s.answers[witnesses[i]]
		if replies[i] = answer.reply; answer.task != taskHash(s.request, i, shard) {
			return fmt.Sprintf("a sum does not count each shard once: what it took for shard %d was not computed for that shard in that round", i+1)
		}
		if s.masked && answer.history != s.answers[witnesses[0]].history {
			return fmt.Sprintf("a masked total sets shard %d apart: it has not been through the same rounds as the first", i+1)
		}
	}
	if want, err := summation.Total(replies); err != nil || !s.same(total, want, replies) {
		return "a sum does not count each shard once: it differs from the total of the shards' answers"
	}
	return ""
}

// same compares two totals of the replies. Masked ones are added in another order.
func (s *openSum) same(total, want summation.Summands, replies []summation.Summands) bool {
	const rounding = 1e-14
	for i := range min(len(total), len(want)) {
		var slack float64
		for _, reply := range replies {
			if s.masked && len(reply[i].Values) > 0 {
				slack += rounding * floats.Norm(reply[i].Values, math.Inf(1))
			}
		}
		if !slices.EqualFunc(total[i].Values, want[i].Values, func(a, b float64) bool { return math.Abs(a-b) <= slack }) {
			return false
		}
	}
	return len(total) == len(want)
}
