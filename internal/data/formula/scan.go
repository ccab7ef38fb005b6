package formula

import (
	"regexp"
	"strings"
)

type tokenKind uint8

const (
	endToken tokenKind = iota
	numberToken
	nameToken
	// quotedToken is a name in backquotes, which is a column's whatever it spells.
	quotedToken
	symbolToken
)

type token struct {
	kind tokenKind
	text string
	// at is the offset of its first byte.
	at int
}

const namePattern = `[\pL._][\pL\pM\pN._]*`

var tokenPatterns = []struct {
	kind    tokenKind
	pattern *regexp.Regexp
}{
	{numberToken, regexp.MustCompile(`^(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?`)},
	{nameToken, regexp.MustCompile(`^` + namePattern)},
	{quotedToken, regexp.MustCompile("^`(?s:[^`\\\\]|\\\\.)+`")},
	{symbolToken, regexp.MustCompile(`^(?:%in%|[<>=!]=|[-+*/^:~(),=<>])`)},
}

var (
	unescape = strings.NewReplacer("\\`", "`", `\\`, `\`)
	escape   = strings.NewReplacer("`", "\\`", `\`, `\\`)
)

func scan(text source) (tokens []token, err error) {
	for rest := string(text); ; {
		rest = strings.TrimLeft(rest, " \t\r\n\u00a0")
		next := token{at: len(text) - len(rest)}
		if rest == "" {
			return append(tokens, next), nil
		}
		for _, p := range tokenPatterns {
			if next.kind, next.text = p.kind, p.pattern.FindString(rest); next.text != "" {
				break
			}
		}
		switch rest = rest[len(next.text):]; {
		case next.text == "" && rest[0] == '`':
			return nil, text.errorAt(next.at, "this backquote has no name and closing backquote after it")
		case next.text == "":
			return nil, text.errorAt(next.at, "this has no meaning in a formula; put backquotes around a name that holds it")
		case next.kind == quotedToken:
			next.text = unescape.Replace(next.text[1 : len(next.text)-1])
		}
		tokens = append(tokens, next)
	}
}

var isPlainName = regexp.MustCompile(`^` + namePattern + `$`).MatchString

// spell writes a column's name so that it scans as that name.
func spell(name string) string {
	if isPlainName(name) && name != "." && tokenPatterns[0].pattern.FindString(name) == "" {
		return name
	}
	return "`" + escape.Replace(name) + "`"
}
