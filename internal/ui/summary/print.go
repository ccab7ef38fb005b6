package summary

import (
	"fmt"
	"io"
	"math"
	"strings"
	"unicode/utf8"

	"github.com/kedge/kedge/internal/ui/display"
	"github.com/kedge/kedge/problems/glm"
)

const (
	listedCoefficients = 10
	nameWidth          = 36
	barWidth           = 16
)

// Print writes the closing summary of a fit, with any further facts after its own.
func Print(to io.Writer, m *glm.Model, further ...Fact) error {
	var text strings.Builder
	verdict, advice := Verdict(m)
	fmt.Fprintln(&text, strings.TrimSpace(verdict+"\n"+advice))
	fmt.Fprintf(&text, "\n%s\n", Table(append(Facts(m), further...)))
	if m.Inference != nil {
		printEstimates(&text, m)
	} else {
		printCoefficients(&text, m)
	}
	_, err := io.WriteString(to, text.String())
	return err
}

// Table aligns facts, one to a line.
func Table(facts []Fact) string {
	width := 0
	for _, fact := range facts {
		width = max(width, utf8.RuneCountInString(display.Text(fact.Name)))
	}
	var text strings.Builder
	for _, fact := range facts {
		fmt.Fprintf(&text, "  %-*s  %s\n", width, display.Text(fact.Name), display.Text(fact.Value))
	}
	return text.String()
}

func printCoefficients(text *strings.Builder, m *glm.Model) {
	largest, nonzero := Largest(m, listedCoefficients)
	if nonzero == 0 {
		fmt.Fprintln(text, "Every coefficient is zero: the model is a constant.")
		return
	}
	width := len(interceptName)
	for _, c := range largest {
		width = max(width, utf8.RuneCountInString(display.Clip(c.Name, nameWidth)))
	}
	fmt.Fprintf(text, "Largest coefficients (%s of %s are not zero):\n\n",
		display.Integer(nonzero), display.Integer(len(m.Features)*len(m.Coefficients)))
	fmt.Fprintf(text, "  %-*s  %11s  %10s\n", width, "feature", "coefficient", "per s.d.")
	for _, c := range largest {
		bar := strings.Repeat("▪", int(math.Ceil(barWidth*math.Abs(c.Effect/largest[0].Effect))))
		fmt.Fprintf(text, "  %-*s  %11s  %10s  %s\n", width, display.Clip(c.Name, nameWidth),
			display.Number(c.Value, 4), display.Number(c.Effect, 3), bar)
	}
	if len(m.Intercepts) == 1 && !m.Options.NoIntercept {
		fmt.Fprintf(text, "  %-*s  %11s\n", width, interceptName, display.Number(m.Intercepts[0], 4))
	}
}
