package main

import (
	"context"
	"log"
	"os"
	"path/filepath"
)

func (b *bench) build(ctx context.Context) error {
	log.Print("building the coordinator")
	if err := os.Setenv("CGO_ENABLED", "0"); err != nil { // as in a release, and so that it runs in an empty container
		return err
	}
	_, _, err := execute(ctx, "go", "build", "-o", b.work, "github.com/kedge/kedge/cmd/coordinator")
	return err
}

// fit runs Kedge from file to printed model, with no flags but the problem's and the extra ones.
func (b *bench) fit(ctx context.Context, j job, extra ...string) (outcome, error) {
	log.Printf("%v: Kedge", j)
	args := append([]string{"fit", j.File, "--json"}, append(j.flags(), extra...)...)
	if j.AllLevels {
		for column := range j.synthetic.cols {
			args = append(args, "--categorical="+numbered(column))
		}
	}
	return b.bestOf(func() (outcome, error) {
		return executeForModel(ctx, filepath.Join(b.work, "coordinator"), args...)
	})
}

// flags states the problem on Kedge's command line.
func (p problem) flags() []string {
	flags := []string{"--loss=" + p.Loss}
	for _, option := range []struct {
		needed bool
		flag   string
	}{
		{p.Label != "", "--label=" + p.Label},
		{p.Quantile > 0, "--quantile=" + decimal(p.Quantile)},
		{p.L1 > 0, "--l1=" + decimal(p.L1)},
		{p.L2 > 0, "--l2=" + decimal(p.L2)},
		{!p.Intercept, "--no-intercept"},
		{!p.Standardize, "--no-standardize"},
		{p.DropMissing, "--missing=drop"},
	} {
		if option.needed {
			flags = append(flags, option.flag)
		}
	}
	return flags
}
