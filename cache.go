package kedge

import (
	"context"

	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/data/source"
	"github.com/kedge/kedge/internal/data/spill"
	"github.com/kedge/kedge/internal/usage"
)

// openCache returns the named cache or, if there is no name, the other folder.
func openCache(dir string, size int64, otherwise *spill.Folder) (*spill.Folder, error) {
	switch {
	case size < 0:
		return nil, usage.Errorf("--cache-size cannot be negative")
	case dir != "":
		return spill.OpenCache(dir, size)
	case size > 0:
		return nil, usage.Errorf("--cache-size limits a cache; name its folder with --cache")
	}
	return otherwise, nil
}

// withFolder lets a service keep its rows in a folder.
func withFolder(service cluster.Service, folder *spill.Folder) cluster.Service {
	return func(spec []byte, data source.Catalog) (cluster.Session, error) {
		session, err := service(spec, data)
		if err != nil {
			return nil, err
		}
		return folderSession{session, folder}, nil
	}
}

type folderSession struct {
	cluster.Session
	folder *spill.Folder
}

func (s folderSession) Answer(ctx context.Context, task cluster.Task) (cluster.Answer, error) {
	return s.Session.Answer(spill.WithFolder(ctx, s.folder), task)
}
