// Package observe lets the commands watch a call of the Go API more closely than its
// exported types allow. The hooks travel in the context, as those of net/http/httptrace do.
package observe

import (
	"context"

	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/fit"
	"github.com/kedge/kedge/internal/fit/inference"
)

// Hooks are told what a job or a worker is doing. Any may be nil.
type Hooks struct {
	Event func(cluster.Event)
	// Connected is told when the connection to the broker comes up or goes down.
	Connected func(bool)
	Stage     func(fit.Stage)
	// Deciles costs a fit two more exchanges.
	Deciles func([]inference.Decile)
}

type key struct{}

// With returns a context that carries the hooks.
func With(ctx context.Context, hooks Hooks) context.Context {
	return context.WithValue(ctx, key{}, hooks)
}

// From returns the context's hooks, which are all nil if it has none.
func From(ctx context.Context) Hooks {
	hooks, _ := ctx.Value(key{}).(Hooks)
	return hooks
}
