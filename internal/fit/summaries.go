package fit

import (
	"sync"

	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/data/dataset"
)

// summaries lets a worker send a level once, although several of its shards have it. A shard
// leaves out the levels of earlier shards here. The first shard of the plan that has a level
// thus always sends it, whichever worker answers for that one.
type summaries struct {
	mu sync.Mutex
	// read has the summaries of the shards whose rows are not built yet, by index.
	read    map[int]*dataset.Summary
	replies map[int]cluster.Answer
}

// comparedShards is how far back a shard looks. It trades passes over its levels for bytes.
const comparedShards = 32

func newSummaries() *summaries {
	return &summaries{read: map[int]*dataset.Summary{}, replies: map[int]cluster.Answer{}}
}

func (s *summaries) add(shard int, summary dataset.Summary) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.read[shard] = &summary
}

// reply returns the answer to askSummary of a shard that has been added.
func (s *summaries) reply(shard int) (cluster.Answer, error) {
	s.mu.Lock()
	reply, own := s.replies[shard], s.read[shard]
	var earlier []*dataset.Summary
	for i := max(shard-comparedShards, 0); reply == nil && i < shard; i++ {
		if other := s.read[i]; other != nil {
			earlier = append(earlier, other)
		}
	}
	s.mu.Unlock()
	if reply != nil {
		return reply, nil
	}
	reply, err := askSummary.Reply(own.WithoutAudit().WithoutWordsOf(earlier))
	if err != nil {
		return nil, tooLarge(err)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.replies[shard] = reply
	return reply, nil
}

// release keeps only a shard's reply, for a coordinator that resumes.
func (s *summaries) release(shard int) error {
	if _, err := s.reply(shard); err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.read, shard)
	return nil
}
