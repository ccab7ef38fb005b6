package kedge

import (
	"context"

	"github.com/hashicorp/go-hclog"

	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/consensus/custom"
	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/data/source"
	"github.com/kedge/kedge/internal/launch"
)

// Worker describes a worker of your own.
type Worker struct {
	Broker Broker
	// Data is the folder whose files the worker serves. It reads nothing outside it.
	Data string
	// Logger may be nil.
	Logger hclog.Logger
}

// Serve works on the problems for any number of coordinators, until the context ends. It
// waits for a broker that is not there yet.
func Serve(ctx context.Context, worker Worker, problems ...consensus.Problem) error {
	services, err := custom.Services(problems...)
	if err != nil {
		return err
	}
	folder, err := source.NewFolder(worker.Data)
	if err != nil {
		return err
	}
	defer folder.Close()
	return launch.Work(ctx,
		launch.WorkerOptions{Broker: worker.Broker.internal()},
		cluster.WorkerConfig{Catalog: folder, Services: services, Logger: worker.Logger})
}
