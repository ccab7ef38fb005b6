// Package teststate prepares the state folders of stopped jobs.
package teststate

import (
	"context"

	"github.com/hashicorp/go-hclog"

	"github.com/kedge/kedge/transport"
)

// PlantCheckpoint leaves a checkpoint in a state folder, as a stopped job without a name would.
// A folder itself cannot be a fixture, since what it holds expires.
func PlantCheckpoint(ctx context.Context, stateDir string, checkpoint []byte) error {
	server, err := transport.StartServer(transport.ServerOptions{StateDir: stateDir}, hclog.NewNullLogger())
	if err != nil {
		return err
	}
	defer server.Close()
	return transport.Join(ctx, server.Broker(), transport.Party{Durable: true}, func(ctx context.Context, c transport.Connection) error {
		lease, err := c.Store.Hold(ctx, "default", "earlier")
		if err != nil {
			return err
		}
		if err := c.Store.Save(ctx, lease, checkpoint); err != nil {
			return err
		}
		return c.Store.Release(ctx, lease)
	})
}
