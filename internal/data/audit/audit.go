// Package audit accounts for a job's rows: where they came from, and what makes them doubtful.
//
// All that it asks of a worker is a [Piece] for each part of a file. That holds no row, and
// nothing else in a fit depends on it.
package audit

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"github.com/kedge/kedge/internal/data/source"
	"github.com/kedge/kedge/internal/ui/display"
)

// mostNotes is how many notes of one kind are given before the rest are only counted.
const mostNotes = 5

// CutOff is what is said of a last line that may have been cut short.
const CutOff = "has no line end, so its last value may be cut short; check that the file was written or copied to its end"

// Piece describes the rows of one part of a file.
type Piece struct {
	File source.Source
	// Worker is filled in by the coordinator, and is empty in a local job.
	Worker        string `msgpack:"-"`
	Rows, Dropped int
	// CutLine is the file's last line, if that may have been cut short.
	CutLine     int          `msgpack:",omitempty"`
	Fingerprint *Fingerprint `msgpack:",omitempty"`
	Profiles    []Profile    `msgpack:",omitempty"`
}

// Source is one file that a fit counted. Worker read it, or its first part.
type Source struct {
	File, Worker  string
	Rows, Dropped int
}

// Report is the account of a job's rows.
type Report struct {
	Sources []Source
	// Disagreements name the files that code or scale a column unlike the others, and Notes
	// give all other doubts.
	Disagreements, Notes []string
}

// OnWorker names a file for a message, since every site may call its file data.csv.
func OnWorker(file, worker string) string {
	if worker == "" {
		return file
	}
	return file + " on worker " + worker
}

func (p *Piece) name() string { return OnWorker(p.File.Name, p.Worker) }

// Of audits the pieces of all shards.
func Of(pieces []Piece) (r Report) {
	files := wholeFiles(pieces)
	var cut []string
	for _, f := range files {
		r.Sources = append(r.Sources, Source{f.File.Name, f.Worker, f.Rows, f.Dropped})
		if f.CutLine > 0 {
			cut = append(cut, fmt.Sprintf("%s: line %d %s", f.name(), f.CutLine, CutOff))
		}
	}
	columns := byColumn(files)
	r.Disagreements = few(disagreements(columns), "columns differ between files")
	r.Notes = slices.Concat(
		few(copies(files), "files repeat the rows of others"), few(cut, "files may be cut short"),
		few(emptySites(r.Sources), "gave no rows"), few(counters(columns), "columns only count the rows"),
	)
	return r
}

// wholeFiles merges the pieces of each file, and sorts the files by name.
func wholeFiles(pieces []Piece) (files []*Piece) {
	known := map[source.Source]*Piece{}
	for _, p := range pieces {
		f := known[p.File]
		if f == nil {
			f = &Piece{File: p.File, Worker: p.Worker, Fingerprint: &Fingerprint{}}
			known[p.File], files = f, append(files, f)
		}
		f.Rows, f.Dropped, f.CutLine = f.Rows+p.Rows, f.Dropped+p.Dropped, max(f.CutLine, p.CutLine)
		f.Profiles = append(f.Profiles, p.Profiles...)
		if p.Fingerprint != nil {
			f.Fingerprint.Merge(p.Fingerprint)
		}
	}
	slices.SortFunc(files, func(a, b *Piece) int {
		return cmp.Or(cmp.Compare(a.File.Name, b.File.Name), cmp.Compare(a.Worker, b.Worker), cmp.Compare(a.File.Digest, b.File.Digest))
	})
	return files
}

// emptySites names the workers whose files gave nothing, and the files that lost every row.
func emptySites(sources []Source) (notes []string) {
	read := map[string]int{}
	for _, s := range sources {
		read[s.Worker] += s.Rows + s.Dropped
	}
	for _, worker := range slices.Sorted(maps.Keys(read)) {
		if worker != "" && read[worker] == 0 {
			notes = append(notes, fmt.Sprintf("worker %s gave no rows, as its files have none", worker))
		}
	}
	for _, s := range sources {
		if s.Rows == 0 && s.Dropped > 0 {
			notes = append(notes, fmt.Sprintf("%s gave no rows, as each of its %s has a missing value; --missing mean would keep those with a label",
				OnWorker(s.File, s.Worker), display.Integer(s.Dropped)))
		}
	}
	return notes
}

func few(notes []string, rest string) []string {
	if len(notes) <= mostNotes+1 {
		return notes
	}
	return append(notes[:mostNotes:mostNotes], fmt.Sprintf("%s more %s", display.Integer(len(notes)-mostNotes), rest))
}
