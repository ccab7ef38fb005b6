package fit

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/data/audit"
	"github.com/kedge/kedge/internal/data/cell"
	"github.com/kedge/kedge/internal/data/dataset"
	"github.com/kedge/kedge/internal/usage"
	"github.com/kedge/kedge/problems/glm"
)

// localWorker stands for the worker of a job that runs in one process.
const localWorker = "local"

// account is what a fit knows of where its rows came from.
type account struct {
	audit.Report
	leftOut []dataset.LeftOut
}

// read has the workers parse their shards, and settles the encoding. The values of text columns
// are asked for only once their outlines have shown that none holds identifiers.
func (j *job) read(released bool) error {
	rules := j.chooseRules(released)
	var err error
	if rules.Counts, err = j.countLines(); err != nil {
		return err
	}
	blob, err := cluster.BlobOf(rules)
	if err != nil {
		return err
	}
	j.link.Context = []cluster.Blob{rulesBlob: blob}
	var columns survey = plainSurvey{j.link, &j.account}
	if masked(j.link) {
		columns, j.account.Notes = &maskedSurvey{link: j.link}, []string{maskedNote}
	}
	summaries, err := columns.outlines()
	if err != nil {
		return err
	}
	options := rules.Apply(j.request.Data)
	if dataset.HasLevels(summaries) {
		if err := dataset.Screen(summaries, options); err != nil {
			return err
		}
		if summaries, err = columns.summaries(); err != nil {
			return err
		}
	}
	if j.encoding, err = dataset.Settle(summaries, options); err != nil {
		return err
	}
	if err := j.encoding.CheckRoom(context.Background()); err != nil { // on the coordinator's own machine
		return err
	}
	return j.settleFormula()
}

func (j *job) chooseRules(released bool) dataset.Rules {
	var files []string
	for _, shard := range j.link.Cluster.Shards() {
		for _, piece := range shard.Pieces {
			files = append(files, piece.Source.Name)
		}
	}
	slices.Sort(files)
	rules := dataset.Rules{Released: released, Folds: j.request.Model.Folds}
	rules.Partitions, j.account.leftOut = dataset.ChoosePartitions(files, j.request.Data)
	if released {
		for _, key := range rules.Partitions {
			j.account.leftOut = append(j.account.leftOut, dataset.LeftOut{Column: key, Reason: "the job was begun by a release that read none (--fresh begins it again)"})
		}
		rules.Partitions = nil
	}
	return rules
}

// survey asks about the shards' columns: first without their values, and then with them.
type survey interface {
	outlines() ([]dataset.Summary, error)
	summaries() ([]dataset.Summary, error)
}

// plainSurvey hears from each shard, and so can account for the rows.
type plainSurvey struct {
	link    *cluster.Link
	account *account
}

func (s plainSurvey) outlines() ([]dataset.Summary, error) {
	outlines, err := gatherSummaries(s.link, askOutline, struct{}{})
	s.account.Report = dataset.Audit(outlines)
	return outlines, err
}

func (s plainSurvey) summaries() ([]dataset.Summary, error) {
	return gatherSummaries(s.link, askSummary, struct{}{})
}

func gatherSummaries[Request any](link *cluster.Link, ask cluster.Gather[Request, dataset.Summary], request Request) ([]dataset.Summary, error) {
	summaries, err := ask.Ask(link, request)
	if err != nil {
		return nil, err
	}
	for i, worker := range link.Cluster.Attendance().Workers {
		summaries[i].From(worker)
	}
	return summaries, nil
}

// notes returns the doubts about the rows, the gravest first.
func (j *job) notes() []string {
	notes := slices.Concat(j.link.Cluster.Attendance().Notes, j.account.Disagreements, j.account.Notes)
	for _, left := range j.account.leftOut {
		// The files may have the column themselves.
		if !slices.ContainsFunc(j.encoding.Columns, func(c dataset.Column) bool { return cell.Key(c.Name) == cell.Key(left.Column) }) {
			notes = append(notes, left.String())
		}
	}
	return notes
}

// explain puts before a refusal of the data what may have caused it, such as the one site that
// codes the label as 0 and 1.
func (a *account) explain(err error) error {
	causes := slices.Clone(a.Disagreements)
	for _, left := range a.leftOut {
		if strings.Contains(err.Error(), fmt.Sprintf("%q", left.Column)) {
			causes = append(causes, left.String())
		}
	}
	if !usage.Is(err) || causes == nil {
		return err
	}
	return fmt.Errorf("%s\n%w", strings.Join(causes, "\n"), err)
}

func (a *account) sources() []glm.Source {
	sources := make([]glm.Source, len(a.Sources))
	for i, s := range a.Sources {
		sources[i] = glm.Source{File: s.File, Worker: cmp.Or(s.Worker, localWorker), Rows: s.Rows, Dropped: s.Dropped}
	}
	return sources
}
