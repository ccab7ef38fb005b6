package fit

import (
	"context"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/data/dataset"
	"github.com/kedge/kedge/internal/data/memory"
	"github.com/kedge/kedge/internal/data/source"
	"github.com/kedge/kedge/internal/data/spill"
	"github.com/kedge/kedge/internal/fit/loss"
	"github.com/kedge/kedge/problems/glm"
)

// crampedSession has no memory for rows, and a folder.
type crampedSession struct {
	cluster.Session
	account *memory.Account
	folder  *spill.Folder
}

func (s crampedSession) Answer(ctx context.Context, task cluster.Task) (cluster.Answer, error) {
	return s.Session.Answer(spill.WithFolder(memory.WithAccount(ctx, s.account), s.folder), task)
}

func everyLossAndLink() (all []glm.Options) {
	for _, family := range loss.Families() {
		all = append(all, glm.Options{Loss: glm.Loss(family.Name)})
		for _, link := range family.Links[min(1, len(family.Links)):] {
			all = append(all, glm.Options{Loss: glm.Loss(family.Name), Link: glm.Link(link.Name)})
		}
	}
	return all
}

// The first fit of each pair parses into files, and the second maps a cache entry, read-only.
func TestEveryLossReachesTheSameOptimumFromDisk(t *testing.T) {
	for i, options := range everyLossAndLink() {
		name := options.Loss
		options.L2, options.BalanceClasses = 0.01, name == glm.Logistic
		if name == glm.Squared {
			options.Folds, options.Path = 2, 2
		}
		data := source.Memory{"a.csv": makeTable(rand.New(rand.NewPCG(uint64(i), 0)), name, 9000, 2, 1).csv()}
		request := Request{Data: dataset.Options{Label: "y"}, Model: options}
		want := optimum(t, data, request, 1)
		folder, err := spill.OpenCache(t.TempDir(), 0)
		if err != nil {
			t.Fatal(err)
		}
		for _, run := range []string{"first", "second"} {
			c := newCluster(t, data, request, 1)
			worker, err := c.Open()
			if err != nil {
				t.Fatal(err)
			}
			c.Open = func() (cluster.Session, error) {
				return crampedSession{worker, memory.NewBudget(1).Open(), folder}, nil
			}
			got := fitOn(t, c, request)
			onDisk := worker.(*session).shards[0].rows.Memory.Streams()
			if worker.Close(); !onDisk || got.Status != consensus.Optimal || math.Abs(got.Objective/want.Objective-1) > 1e-12 {
				t.Errorf("%s %s, %s fit, on disk %v: %s at %v, want %v", name, options.Link, run, onDisk, got.Status, got.Objective, want.Objective)
			}
		}
	}
}
