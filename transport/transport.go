// Package transport is all that Kedge knows of NATS: connecting securely, embedding a
// broker, carrying messages of any size, and keeping leases and checkpoints in JetStream.
//
// A [Broker] says where a NATS server is, and [StartServer] runs one inside this process.
// Coordinators and workers reach it through [Join]. Subjects, frames and buckets are not
// part of this package's interface.
package transport

import (
	"context"
	"errors"

	"github.com/hashicorp/go-hclog"

	"github.com/kedge/kedge/internal/cluster"
)

// Party describes who joins a cluster. The zero value is a coordinator that keeps no state.
type Party struct {
	// Worker joins the workers, and waits for a broker that does not answer yet.
	Worker bool
	// Durable asks for a store of leases and checkpoints.
	Durable bool
	// Logger may be nil.
	Logger hclog.Logger
	// Connected, if set, is told when the connection comes up or goes down.
	Connected func(bool)
}

func (p Party) group() mailbox {
	if p.Worker {
		return workers
	}
	return coordinators
}

// Connection is a party's place in a cluster. It reconnects for ever.
type Connection struct {
	// Node is the URL of the broker's node that answered, without credentials.
	Node string
	// Network carries the party's messages.
	Network cluster.Network
	// Store is nil unless the party is durable and the broker gives it JetStream.
	Store cluster.Store
}

// Join connects to the broker, calls work, and disconnects. The context that work gets also
// ends if the connection fails for good, as when the broker denies it a subject. That
// failure is then the error.
func Join(ctx context.Context, broker Broker, party Party, work func(context.Context, Connection) error) error {
	if party.Logger == nil {
		party.Logger = hclog.NewNullLogger()
	}
	e, err := connect(ctx, broker, party)
	if err != nil {
		return err
	}
	defer e.Close()
	return e.Run(ctx, func(ctx context.Context) error {
		connection := Connection{Node: e.link.control.ConnectedUrl(), Network: e}
		if party.Durable {
			switch store, err := openStore(ctx, e.link.dialer, broker.JetStreamDomain, party.Logger); {
			case err == nil:
				defer store.Close()
				connection.Store = store
			case !errors.Is(err, errNoJetStream):
				return err
			}
		}
		return work(ctx, connection)
	})
}
