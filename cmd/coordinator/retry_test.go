package main

import (
	"strings"
	"testing"

	"github.com/kedge/kedge/internal/data/dataset"
	"github.com/kedge/kedge/internal/usage"
	"github.com/kedge/kedge/problems/glm"
)

func TestRefusalEndsWithACommand(t *testing.T) {
	refusal := usage.Errorf("%w", &dataset.ColumnsError{Problems: []string{"why"}, Drop: []string{"it's, $x"}, Impute: true})
	for args, want := range map[string]string{
		"coordinator fit *.csv --drop=id":                    `coordinator fit '*.csv' --drop=id --drop '"it'\''s, $x"' --missing mean`,
		"coordinator fit --config job.toml -- -a":            `coordinator fit --config job.toml --drop 'id,"it'\''s, $x"' --missing mean -- -a`,
		"c --drop id --token s3cret --nats=nats://u:p@hub:1": `c --drop id --token "$KEDGE_TOKEN" --nats="$KEDGE_NATS" --drop '"it'\''s, $x"' --missing mean`,
	} {
		err := withRetry(refusal, strings.Fields(args), glm.DataOptions{Drop: []string{"id"}})
		if !usage.Is(err) || !strings.HasPrefix(err.Error(), "why\n") || !strings.HasSuffix(err.Error(), "\n  "+want) {
			t.Errorf("got %v\nwant %s", err, want)
		}
	}
}
