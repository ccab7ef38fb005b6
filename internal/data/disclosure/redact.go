package disclosure

import (
	"regexp"

	"github.com/kedge/kedge/internal/usage"
)

// SomeLine stands in a message for the number of a line or a row.
const SomeLine = "in a line that a fit at the site itself would name"

var (
	// The first is followed by a column or a calculation, and the second by the line's own shape.
	cellPlace  = regexp.MustCompile(`\b(?:line|row) \d+([,:])`)
	brokenLine = regexp.MustCompile(`(?s)\bline \d+ .*`)
)

// Redact returns an error without what it tells of one row: where that is, or how many fields it has.
func Redact(err error) error {
	text := cellPlace.ReplaceAllString(err.Error(), SomeLine+"$1")
	if text = brokenLine.ReplaceAllString(text, SomeLine+": the text cannot be read as a row; ask the site to mend it"); text == err.Error() {
		return err
	}
	return usage.Errorf("%s", text)
}
