package dataset

import (
	"context"

	"github.com/kedge/kedge/internal/data/memory"
	"github.com/kedge/kedge/internal/ui/display"
	"github.com/kedge/kedge/internal/usage"
)

// featureBytes is about the least that a fit keeps for each feature, in a process that is both
// coordinator and worker. Unlike the rows, it cannot go to disk.
const featureBytes = 200

// CheckRoom refuses more features than the context's memory budget could ever hold, since one
// stray index in a small file would otherwise get the process killed.
func (e *Encoding) CheckRoom(ctx context.Context) error {
	const mebibyte = 1 << 20
	need, capacity := featureBytes*float64(e.Width()), memory.Capacity(ctx)
	if need <= max(capacity, mebibyte) {
		return nil
	}
	return usage.Errorf("%s features need at least %.0f MiB of memory on every machine, and one has %.0f MiB; give it more (--memory), "+
		"or use fewer features: lower --hash-bits, --drop text columns, or renumber LIBSVM indices", display.Integer(e.Width()), need/mebibyte, capacity/mebibyte)
}
