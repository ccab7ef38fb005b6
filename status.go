package kedge

import (
	"context"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/launch"
	"github.com/kedge/kedge/internal/usage"
)

var errNoBroker = usage.Errorf("name the broker with --nats, such as nats://host:4222; for a coordinator with --listen, give its address")

// ClusterStatus lists a cluster's Workers and Jobs. It encodes as the status command's JSON.
type ClusterStatus = cluster.Status

// Status asks a cluster's workers and coordinators about themselves, and listens for their
// answers until the timeout. The logger may be nil.
func Status(ctx context.Context, broker Broker, timeout time.Duration, logger hclog.Logger) (status ClusterStatus, err error) {
	switch {
	case broker.URL == "":
		err = errNoBroker
	case timeout <= 0:
		err = usage.Errorf("--timeout must be positive, as in 2s")
	default:
		status, err = launch.Status(ctx, broker.internal(), timeout, logger)
	}
	return status, usage.ForCaller(ctx, err)
}
