package main

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"golang.org/x/sys/cpu"
)

// repeatSeconds is the time after which a tool's run is not repeated.
const repeatSeconds = 10

// cost is what a process took from start to exit.
type cost struct {
	seconds, cpuSeconds float64
	peakBytes           float64 // zero where the system does not say
}

// outcome is a tool's answer and its cost.
type outcome struct {
	model
	cost
}

// execute runs a program and returns its standard output, even if it fails.
func execute(ctx context.Context, program string, args ...string) ([]byte, cost, error) {
	command := exec.CommandContext(ctx, program, args...)
	command.Env = environment()
	var stdout, stderr bytes.Buffer
	command.Stdout, command.Stderr = &stdout, &stderr
	start := time.Now()
	err := command.Run()
	used := cost{seconds: time.Since(start).Seconds()}
	if state := command.ProcessState; state != nil {
		used.cpuSeconds, used.peakBytes = (state.UserTime() + state.SystemTime()).Seconds(), peakBytes(state)
	}
	if err != nil {
		err = fmt.Errorf("%s: %w\n%s", filepath.Base(program), err, bytes.TrimSpace(stderr.Bytes()))
	}
	return stdout.Bytes(), used, err
}

// executeForModel runs a program that prints a model.
func executeForModel(ctx context.Context, program string, args ...string) (outcome, error) {
	printed, used, err := execute(ctx, program, args...)
	result := outcome{cost: used}
	// A fit that stops short of the optimum fails, but has a model and a status to report.
	if json.Unmarshal(printed, &result.model) == nil && len(result.Coefficients) > 0 {
		return result, ctx.Err()
	}
	if err == nil {
		err = fmt.Errorf("%s printed no model", filepath.Base(program))
	}
	return result, err
}

// environment leaves every tool at its defaults, except that OpenBLAS is told its best kernels:
// a release older than the processor would fall back to its slowest.
func environment() []string {
	variables := slices.DeleteFunc(os.Environ(), func(v string) bool {
		return strings.HasPrefix(v, "OPENBLAS_") || strings.HasPrefix(v, "KEDGE_") && !strings.HasPrefix(v, "KEDGE_KERNEL=")
	})
	switch {
	case cpu.X86.HasAVX512VL:
		return append(variables, "OPENBLAS_CORETYPE=SkylakeX")
	case cpu.X86.HasAVX2:
		return append(variables, "OPENBLAS_CORETYPE=Haswell")
	}
	return variables
}

// bestOf repeats a run, and returns the first answer with the least times and the most memory.
func (b *bench) bestOf(run func() (outcome, error)) (outcome, error) {
	best, err := run()
	for n, spent := 1, best.seconds; err == nil && n < b.repeats && spent < repeatSeconds; n++ {
		var next outcome
		next, err = run()
		spent += next.seconds
		best.seconds = min(best.seconds, next.seconds)
		best.Seconds.Solve = min(best.Seconds.Solve, next.Seconds.Solve)
		best.peakBytes = max(best.peakBytes, next.peakBytes)
	}
	return best, err
}
