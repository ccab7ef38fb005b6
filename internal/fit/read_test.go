package fit

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/data/dataset"
	"github.com/kedge/kedge/internal/data/source"
	"github.com/kedge/kedge/internal/usage"
)

// recorded notes the kinds of request that the only shard is asked.
type recorded struct {
	cluster.Session
	kinds *[]cluster.RequestKind
}

func (r recorded) Answer(ctx context.Context, task cluster.Task) (cluster.Answer, error) {
	*r.kinds = append(*r.kinds, task.Kind)
	return r.Session.Answer(ctx, task)
}

func TestOnlyOutlinesAreAskedOfDataWithIdentifiers(t *testing.T) {
	table := []byte("name,city,y\n")
	for i := range 50 {
		table = fmt.Appendf(table, "patient %d,%c,%d\n", i, 'a'+i%3, i%7)
	}
	request := Request{Data: dataset.Options{Label: "y"}}
	c := newCluster(t, source.Memory{"a": table}, request, 1)
	var kinds []cluster.RequestKind
	open := c.Open
	c.Open = func() (cluster.Session, error) {
		session, err := open()
		return recorded{session, &kinds}, err
	}
	if _, err := Run(c, request); !usage.Is(err) || !strings.Contains(err.Error(), "identifier") || !slices.Equal(kinds, []cluster.RequestKind{askOutline.Kind}) {
		t.Errorf("got %v after the requests %q", err, kinds)
	}
}
