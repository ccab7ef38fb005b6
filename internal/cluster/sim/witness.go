package sim

import (
	"fmt"
	"slices"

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
	answers map[float64]witnessed // by their witness's number
}

type witnessed struct {
	task  uint64
	reply summation.Summands
}

// witness adds a witness to an answer. A forecast's answers keep their true size.
func (w *world) witness(request uint64, task cluster.Task, reply summation.Summands) summation.Summands {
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
			sum.answers[number] = witnessed{taskHash(request, task.Index, task.Shard), kept}
			shards = max(shards, len(sum.plan))
		}
	}
	return append(slices.Clip(reply), summation.Vector{Size: max(shards, w.report.Shards), Index: []int32{int32(task.Index)}, Values: []float64{number}})
}

// Sum accepts only a total that is, to the bit, the sum of one answer for each shard.
func (c *auditedCluster) Sum(e cluster.Exchange) (total summation.Summands, err error) {
	w := c.world
	sum := &openSum{request: requestHash(e), plan: c.Shards(), answers: map[float64]witnessed{}}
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
	}
	want, err := summation.Total(replies)
	same := func(a, b summation.Vector) bool { return slices.Equal(a.Values, b.Values) }
	if err != nil || !slices.EqualFunc(total, want, same) {
		return "a sum does not count each shard once: it differs from the total of the shards' answers"
	}
	return ""
}
