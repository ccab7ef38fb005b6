// Package report draws a result as one self-contained HTML file, with inline SVG and no
// scripts.
package report

import (
	_ "embed" // for the page template
	"html/template"
	"io"

	"github.com/kedge/kedge/internal/atomicfile"
	"github.com/kedge/kedge/internal/ui/summary"
)

//go:embed page.html
var pageTemplate string

// page is what the template shows, from top to bottom.
type page struct {
	Kind, Subject   string
	Verdict, Advice string
	Optimal         bool
	Facts           []summary.Fact
	Sections        []section
}

// section holds one of a plot, bars and a table.
type section struct {
	ID, Title, Caption string
	Plot               *plot
	Bars               *bars
	Table              *table
}

type table struct {
	Header []string
	Rows   [][]string
}

func (p page) write(path string) error {
	// Parsed here, so that commands without a report do not pay for it at start-up.
	parsed, err := template.New("page").Parse(pageTemplate)
	if err != nil {
		return err
	}
	return atomicfile.Write(path, func(to io.Writer) error { return parsed.Execute(to, p) })
}
