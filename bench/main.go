// Command bench measures Kedge against scikit-learn, glmnet, LIBLINEAR, OpenBLAS and gonum in
// one run on the same cores, and prints Markdown tables of ratios. Run it from the checkout:
//
//	go run ./bench
//	go run ./bench -only lasso,gram -scale 0.1
//
// The peers are Debian's python3-sklearn, python3-pandas, libopenblas0-pthread, r-cran-glmnet,
// r-cran-data.table, r-cran-statmod and liblinear-tools. Real data is read from the folder in KEDGE_TESTDATA;
// the rest is synthetic and seeded. The first run also generates that data and searches for
// each peer's loosest sufficient tolerance. Both are kept in the cache folder.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log"
	"os"
	"os/signal"
	"path/filepath"
	"runtime"
	"slices"
	"strings"

	"github.com/kedge/kedge/internal/numeric/linalg"
)

// bench is the settings and state of one run.
type bench struct {
	only        []string
	scale       float64
	repeats     int
	skipPeers   bool
	prepareOnly bool
	cache       string // generated data and tuned tolerances
	work        string // binaries, scripts and models of this run
}

// sections follow the comparison with peers. A child's peak memory, as Linux reports it, is at
// least its parent's, so gram, which holds matrices in this process, comes last.
var sections = []struct {
	name string
	run  func(*bench, context.Context) error
}{
	{"rows", (*bench).scaleRows},
	{"path", (*bench).comparePath},
	{"cv", (*bench).compareCrossValidation},
	{"curves", (*bench).compareCurves},
	{"admm", (*bench).compareADMM},
	{"news20", (*bench).fitNews20},
	{"cached", (*bench).compareCached},
	{"container", (*bench).fitInContainer},
	{"disk", (*bench).fitFromDisk},
	{"gram", (*bench).compareGram},
}

func main() {
	log.SetFlags(0)
	b, err := parseFlags()
	if err != nil {
		log.Print("bench: ", err)
		os.Exit(2)
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err = b.run(ctx)
	stop()
	if err != nil {
		log.Fatal("bench: ", err)
	}
}

func parseFlags() (*bench, error) {
	var names []string
	for _, j := range jobs(1) {
		names = append(names, j.name)
	}
	for _, section := range sections {
		names = append(names, section.name)
	}
	for _, f := range families {
		names = append(names, f.name)
	}
	b := new(bench)
	usual := slices.DeleteFunc(slices.Clone(names), func(name string) bool { return name == "disk" })
	only := flag.String("only", strings.Join(usual, ","), "the jobs and sections to run; disk, which takes 23 GB in -cache, runs only if named")
	flag.Float64Var(&b.scale, "scale", 1, "multiply the rows of synthetic data by this; the targets are meant for 1")
	flag.IntVar(&b.repeats, "repeats", 3, "take the best of up to this many runs of each tool")
	flag.BoolVar(&b.skipPeers, "skip-peers", false, "run Kedge alone")
	flag.BoolVar(&b.prepareOnly, "prepare", false, "generate the data and tune the peers, but measure nothing")
	flag.StringVar(&b.cache, "cache", filepath.Join(os.TempDir(), "kedge-bench"), "the `folder` for generated data, about 4 GB")
	flag.Parse()
	b.only = strings.Split(*only, ",")
	for _, name := range b.only {
		if !slices.Contains(names, name) {
			return nil, fmt.Errorf("-only has %q; choose from %s", name, strings.Join(names, ", "))
		}
	}
	if flag.NArg() > 0 {
		return nil, fmt.Errorf("unexpected argument %q; select jobs with -only", flag.Arg(0))
	}
	if !(b.scale >= 0.001 && b.scale <= 100) || b.repeats < 1 {
		return nil, errors.New("-scale must be from 0.001 to 100, and -repeats at least 1")
	}
	return b, nil
}

// run goes on after a failure, so that one broken job does not cost the others' figures.
func (b *bench) run(ctx context.Context) error {
	var err error
	if b.work, err = os.MkdirTemp("", "kedge-bench-run"); err != nil {
		return err
	}
	defer os.RemoveAll(b.work)
	if err := errors.Join(os.MkdirAll(b.cache, 0o755), os.CopyFS(b.work, scripts)); err != nil {
		return err
	}
	if b.prepareOnly {
		return b.prepare(ctx)
	}
	if err := b.build(ctx); err != nil {
		return err
	}
	fmt.Printf("%d cores, %s/%s, %s, %s kernels, scale %g.\n",
		runtime.NumCPU(), runtime.GOOS, runtime.GOARCH, runtime.Version(), linalg.Kernel(), b.scale)
	err = errors.Join(b.comparePeers(ctx), b.compareFamilies(ctx))
	for _, section := range sections {
		if b.wants(section.name) && ctx.Err() == nil {
			err = errors.Join(err, section.run(b, ctx))
		}
	}
	return err
}

func (b *bench) wants(name string) bool { return slices.Contains(b.only, name) }

// prepare fills the cache.
func (b *bench) prepare(ctx context.Context) error {
	err := b.eachJob(ctx, func(j job) error {
		_, err := b.tune(ctx, j)
		return err
	})
	err = errors.Join(err, b.compareFamilies(ctx))
	if b.wants("rows") && ctx.Err() == nil {
		for _, pair := range rowScalingJobs(b.scale) {
			err = errors.Join(err, b.locate(&pair[0]), b.locate(&pair[1]))
		}
	}
	return err
}

// eachJob visits the selected jobs whose data is at hand.
func (b *bench) eachJob(ctx context.Context, visit func(job) error) (failures error) {
	for _, j := range jobs(b.scale) {
		if !b.wants(j.name) || ctx.Err() != nil || skipped(j) {
			continue
		}
		err := b.locate(&j)
		if err == nil {
			err = visit(j)
		}
		if err != nil {
			failures = errors.Join(failures, fmt.Errorf("%s: %w", j.name, err))
		}
	}
	return errors.Join(failures, ctx.Err())
}
