package main

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log"
	"math"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"
)

// fitInContainer checks that an 800 MB matrix is fitted in 200 MB.
func (b *bench) fitInContainer(ctx context.Context) error {
	return b.fitPastMemory(ctx, 1_000_000, 200e6)
}

// fitFromDisk fits 10 GB in a tenth of that.
func (b *bench) fitFromDisk(ctx context.Context) error {
	const rows = 12_500_000
	return b.fitPastMemory(ctx, scaled(rows, b.scale), max(200e6, b.scale*1e9))
}

// fitPastMemory fits a table in a container with too little memory for it, given no flag to say
// so. The table repeats a short one, which is quick to write, and whose optimum it must reach.
func (b *bench) fitPastMemory(ctx context.Context, rows int, limit float64) error {
	const distinct = 20_000
	if _, _, err := execute(ctx, "docker", "info"); err != nil {
		log.Print("skipping the fit past memory: no Docker engine answers")
		return ctx.Err()
	}
	short := job{title: "L2 logistic", problem: denseProblem("logistic", 0, 1e-4), synthetic: &synthetic{rows: distinct, cols: denseCols, binary: true}}
	inMemory, err := b.optimalFit(ctx, &short)
	if err != nil {
		return err
	}
	long := short
	long.synthetic = &synthetic{rows: max(1, rows/distinct) * distinct, cols: denseCols, binary: true, period: distinct}
	if err := b.locate(&long); err != nil {
		return err
	}
	diskSpeed := readingSpeed(long.File)
	reads := watchReads()
	result, err := b.runContained(ctx, long, limit)
	readRecently := reads.stop()
	if err != nil {
		return err
	}
	optimum, err := short.evaluate(inMemory.model)
	if err != nil {
		return err
	}
	reached, err := short.evaluate(result.model)
	off, solve := excess(reached.Objective, optimum.Objective), result.Seconds.Solve
	read, matrix := readRecently(time.Duration(solve*float64(time.Second))), long.synthetic.storedBytes()

	t := newTable("Past memory", "Job", "Matrix", "Memory", "Rounds", "Load", "Solve", "Passes", "A pass", "The disk", "Error")
	t.note = "Passes and their speed come from the bytes that the machine read from disk during the solve. " +
		"The disk's speed is that of reading the table's file in order, past the system's cache."
	t.add(long.String(), megabytes(matrix), megabytes(limit), strconv.Itoa(result.Rounds), seconds(result.Seconds.Load), seconds(solve),
		figure("%.1f", read/matrix), figure("%.0f MB/s", read/solve/1e6), figure("%.0f MB/s", diskSpeed/1e6), relativeError(off))
	t.print()
	if err == nil && !(result.optimal() && math.Abs(off) <= accuracy) {
		err = fmt.Errorf("%v ended %s, %.1e from the optimum in memory", long, result.ending(), off)
	}
	return err
}

// runContained fits a job in a container that has no network and no swap, and fails if the fit
// leaves a file in its temporary folder.
func (b *bench) runContained(ctx context.Context, j job, limit float64) (outcome, error) {
	log.Printf("%v: Kedge in %s", j, megabytes(limit))
	temporary, err := os.MkdirTemp(b.cache, "spill")
	if err != nil {
		return outcome{}, err
	}
	defer os.RemoveAll(temporary)
	name := "kedge-bench-" + strings.ToLower(rand.Text())
	if err := os.WriteFile(filepath.Join(b.work, "Dockerfile"), []byte("FROM scratch\nCOPY coordinator /\n"), 0o600); err != nil {
		return outcome{}, err
	}
	if _, _, err := execute(ctx, "docker", "build", "--quiet", "--tag", name, b.work); err != nil {
		return outcome{}, err
	}
	defer func() {
		for _, kind := range []string{"container", "image"} {
			_, _, _ = execute(context.WithoutCancel(ctx), "docker", kind, "rm", "--force", name) // it may never have been made
		}
	}()
	data, err := filepath.Abs(j.File)
	if err != nil {
		return outcome{}, err
	}
	if temporary, err = filepath.Abs(temporary); err != nil {
		return outcome{}, err
	}
	size := strconv.Itoa(int(limit))
	result, err := executeForModel(ctx, "docker", append([]string{
		"run", "--name", name, "--network", "none", "--memory", size, "--memory-swap", size,
		"--volume", data + ":/data.csv:ro", "--volume", temporary + ":/tmp", name, "/coordinator", "fit", "/data.csv", "--json",
	}, j.flags()...)...)
	if left, _ := os.ReadDir(temporary); len(left) > 0 {
		err = errors.Join(err, fmt.Errorf("the fit left %s in its temporary folder", left[0].Name()))
	}
	return result, err
}

// readLog samples how much the machine has read from disk.
type readLog struct {
	done    chan struct{}
	samples chan []readSample
}

type readSample struct {
	at    time.Time
	bytes float64
}

func watchReads() readLog {
	l := readLog{make(chan struct{}), make(chan []readSample)}
	go func() {
		var samples []readSample
		for tick := time.Tick(20 * time.Millisecond); ; {
			select {
			case <-tick:
				samples = append(samples, readSample{time.Now(), bytesRead()})
			case <-l.done:
				l.samples <- append(samples, readSample{time.Now(), bytesRead()})
				return
			}
		}
	}()
	return l
}

// stop returns a function that gives the bytes read in a span that ends with the last large read.
func (l readLog) stop() func(time.Duration) float64 {
	const negligible = 8e6
	close(l.done)
	samples := <-l.samples
	end := len(samples) - 1
	total := samples[end].bytes
	for end > 0 && total-samples[end-1].bytes < negligible {
		end--
	}
	return func(span time.Duration) float64 {
		start := end
		for start > 0 && samples[end].at.Sub(samples[start].at) < span {
			start--
		}
		return total - samples[start].bytes
	}
}

// compareCached measures the load of a second job, which finds its rows in a cache.
func (b *bench) compareCached(ctx context.Context) error {
	const target = 0.2
	t := newTable("A second job on cached data", "Job", "Load with no cache", "First load", "Second load", "Second over first")
	defer t.print()
	once := *b
	once.repeats = 1
	for _, j := range []job{rowScalingJobs(b.scale)[0][1], shapedJobs(b.scale)[0], shapedJobs(b.scale)[2]} {
		var loads []float64
		for _, flags := range [][]string{nil, {"--cache", filepath.Join(b.work, "cache")}, {"--cache", filepath.Join(b.work, "cache")}} {
			result, err := once.optimalFit(ctx, &j, flags...)
			if err != nil {
				return err
			}
			loads = append(loads, result.Seconds.Load)
		}
		t.add(j.String(), seconds(loads[0]), seconds(loads[1]), seconds(loads[2]), atMost(loads[2]/loads[1], target))
	}
	return nil
}
