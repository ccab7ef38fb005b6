// Package testcluster runs a job against one session, with no network in between, for tests
// of what jobs compute.
package testcluster

import (
	"context"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/cluster/summation"
	"github.com/kedge/kedge/internal/data/source"
)

// Cluster implements cluster.Cluster.
type Cluster struct {
	Plan []cluster.Shard
	// Open makes the workers' side. Forget makes the cluster call it again.
	Open func() (cluster.Session, error)
	// Before, if not nil, is called before each exchange with the number done so far. An
	// error that it returns is the exchange's.
	Before func(exchanges int) error
	// State is what Restored returns.
	State []byte
	// Capture is the function that the job gave to Checkpoint.
	Capture func() ([]byte, error)

	session   cluster.Session
	exchanges int
}

// New returns a cluster that cuts each file which the pattern matches into so many shards.
func New(t testing.TB, service cluster.Service, spec []byte, data source.Catalog, pattern string, parts int) *Cluster {
	t.Helper()
	sources, err := data.List(pattern)
	if err != nil || len(sources) == 0 {
		t.Fatalf("listing %s: %d files, error %v", pattern, len(sources), err)
	}
	c := &Cluster{Open: func() (cluster.Session, error) { return service(spec, data) }}
	for _, file := range sources {
		for part := range parts {
			c.Plan = append(c.Plan, cluster.Shard{Pieces: []source.Piece{{Source: file, Part: part, Parts: parts}}})
		}
	}
	return c
}

// Forget drops all that the workers hold, as if replicas had taken over.
func (c *Cluster) Forget() { c.session = nil }

// Shards implements cluster.Cluster.
func (c *Cluster) Shards() []cluster.Shard { return c.Plan }

// Attendance implements cluster.Cluster.
func (c *Cluster) Attendance() cluster.Attendance {
	return cluster.Attendance{Workers: make([]string, len(c.Plan))}
}

// Restored implements cluster.Cluster.
func (c *Cluster) Restored() []byte { return c.State }

// Checkpoint implements cluster.Cluster.
func (c *Cluster) Checkpoint(capture func() ([]byte, error)) { c.Capture = capture }

// Now implements cluster.Cluster.
func (c *Cluster) Now() time.Time { return time.Now() }

// Exchange implements cluster.Cluster.
func (c *Cluster) Exchange(exchange cluster.Exchange) ([][]byte, error) {
	answers, err := ask[cluster.Encoded](c, exchange)
	replies := make([][]byte, len(answers))
	for i, answer := range answers {
		replies[i] = answer.Data
	}
	return replies, err
}

// Sum implements cluster.Cluster.
func (c *Cluster) Sum(exchange cluster.Exchange) (summation.Summands, error) {
	answers, err := ask[summation.Summands](c, exchange)
	if err != nil {
		return nil, err
	}
	return summation.Total(answers)
}

func ask[Answer cluster.Answer](c *Cluster, exchange cluster.Exchange) (answers []Answer, err error) {
	if c.Before != nil {
		if err := c.Before(c.exchanges); err != nil {
			return nil, err
		}
	}
	if c.session == nil {
		if c.session, err = c.Open(); err != nil {
			return nil, err
		}
	}
	c.exchanges++
	answers = make([]Answer, len(c.Plan))
	var shards errgroup.Group
	for i, shard := range c.Plan {
		task := cluster.Task{Kind: exchange.Kind, Index: i, Shard: shard, Context: exchange.Context, Common: exchange.Common}
		shards.Go(func() error {
			answer, err := c.session.Answer(context.Background(), task)
			if err == nil {
				answers[i] = answer.(Answer)
			}
			return err
		})
	}
	return answers, shards.Wait()
}
