package main

import (
	"cmp"
	"fmt"
	"io"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/spf13/cobra"

	"github.com/kedge/kedge"
	"github.com/kedge/kedge/cmd/internal/flags"
	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/ui/display"
)

// statusShards is how many shards of a job the table lists. The JSON has them all.
const statusShards = 32

func newStatusCommand() *cobra.Command {
	var (
		broker kedge.Broker
		listen time.Duration
		asJSON bool
	)
	cmd := &cobra.Command{
		Use:   "status --nats URL",
		Short: "Show a cluster's workers, jobs and shards",
		Example: `  coordinator status --nats nats://broker:4222
  coordinator status --nats nats://broker:4222 --json | jq '.workers | length'`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			status, err := kedge.Status(cmd.Context(), broker, listen, hclog.FromContext(cmd.Context()))
			if err != nil {
				return err
			}
			if asJSON {
				return printJSON(cmd.OutOrStdout(), status)
			}
			return printStatus(cmd.OutOrStdout(), status)
		},
	}
	cmd.Flags().DurationVar(&listen, "timeout", time.Second, "listen for answers for this `TIME`")
	cmd.Flags().BoolVar(&asJSON, "json", false, "print one JSON object")
	flags.Broker(cmd, &broker)
	return cmd
}

// statusTable aligns cells that came from other machines, and so may hold anything.
type statusTable struct{ *tabwriter.Writer }

func (t statusTable) row(cells ...string) {
	for i, cell := range cells {
		cells[i] = cmp.Or(display.Clip(cell, 100), "-")
	}
	fmt.Fprintln(t, strings.Join(cells, "\t"))
}

func printStatus(to io.Writer, status cluster.Status) error {
	table := statusTable{tabwriter.NewWriter(to, 0, 0, 2, ' ', 0)}
	table.workers(status.Workers)
	fmt.Fprintln(table)
	table.jobs(status.Jobs)
	for _, job := range status.Jobs {
		if len(job.Shards) > 0 {
			fmt.Fprintln(table)
			table.shards(job)
		}
	}
	return table.Flush()
}

func (t statusTable) workers(workers []cluster.WorkerStatus) {
	if len(workers) == 0 {
		fmt.Fprintln(t, "No worker answered. Start one with: worker --nats URL --data DIR")
		return
	}
	t.row("WORKER", "ADDRESS", "CORES", "JOBS")
	for _, worker := range workers {
		var jobs []string
		for _, job := range worker.Jobs {
			jobs = append(jobs, fmt.Sprintf("%s (%s, %d busy)", job.Name, display.Count(job.Shards, "shard"), job.Busy))
		}
		t.row(worker.Name, string(worker.Address), display.Integer(worker.Cores), strings.Join(jobs, ", "))
	}
}

func (t statusTable) jobs(jobs []cluster.JobStatus) {
	if len(jobs) == 0 {
		fmt.Fprintln(t, "No job is running.")
		return
	}
	t.row("JOB", "COORDINATOR", "STATE", "TERM", "ROUND", "WAITING FOR")
	for _, job := range jobs {
		t.row(job.Name, string(job.Coordinator), job.State, fmt.Sprint(job.Term), fmt.Sprint(job.Round), job.Waiting)
	}
}

func (t statusTable) shards(job cluster.JobStatus) {
	t.row("JOB", "SHARD", "BYTES", "WORKER", "REPLICAS", "DATA")
	hidden := 0
	for i, shard := range job.Shards {
		if i >= statusShards && shard.Replicas > 0 {
			hidden++
			continue
		}
		t.row(job.Name, display.Integer(i+1), display.Integer(int(shard.Bytes)), shard.Worker, display.Integer(shard.Replicas), shard.Data)
	}
	if hidden > 0 {
		fmt.Fprintf(t, "… and %s more; --json lists them all.\n", display.Integer(hidden))
	}
}
