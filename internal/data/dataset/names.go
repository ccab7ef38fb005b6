package dataset

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/agnivade/levenshtein"

	"github.com/kedge/kedge/internal/data/cell"
	"github.com/kedge/kedge/internal/ui/display"
	"github.com/kedge/kedge/internal/usage"
)

// matcher finds columns by name: exactly if it can, and else whatever their case and spacing.
type matcher struct {
	*cell.Header
	exact, loose map[string][]int
}

// newMatcher returns nil for LIBSVM data, which has no header.
func newMatcher(header *cell.Header) *matcher {
	if header == nil {
		return nil
	}
	m := &matcher{Header: header, exact: make(map[string][]int, len(header.Names))}
	for j, name := range header.Names {
		if name != "" {
			m.exact[name] = append(m.exact[name], j)
		}
	}
	return m
}

// matches returns the positions of the columns that a name could mean.
func (m *matcher) matches(name string) []int {
	if found := m.exact[name]; found != nil {
		return found
	}
	if m.loose == nil {
		m.loose = make(map[string][]int, len(m.Names))
		for j, name := range m.Names {
			if key := cell.Key(name); key != "" {
				m.loose[key] = append(m.loose[key], j)
			}
		}
	}
	return m.loose[cell.Key(name)]
}

// find returns the position of one column. With an error, it is negative if there is none.
func (m *matcher) find(want namedColumn) (int, error) {
	switch found := m.matches(want.name); len(found) {
	case 0:
		return -1, usage.Errorf("%s names column %q, which is not there; %s", want.flag, want.name, m.advice(want.name))
	case 1:
		return found[0], nil
	default:
		return found[0], usage.Errorf("columns %d and %d are both named %s; rename one, or leave both out with --drop", found[0]+1, found[1]+1, quoted(want.name))
	}
}

// isAmong reports whether one of the names means column j.
func (m *matcher) isAmong(j int, names []string) bool {
	return slices.ContainsFunc(names, func(name string) bool { return slices.Contains(m.matches(name), j) })
}

// advice helps someone who asked for a column that is not there.
func (m *matcher) advice(wanted string) string {
	if m.Numbered {
		return m.listing()
	}
	if _, err := strconv.Atoi(wanted); err == nil {
		return m.listing() + "; if the first row is data and not a header, add --header no"
	}
	key := cell.Key(wanted)
	nearest, least := "", min(3, (len(key)+1)/2)
	for _, name := range m.Names {
		if max(len(name)-len(key), len(key)-len(name)) < least {
			if distance := levenshtein.ComputeDistance(key, cell.Key(name)); distance < least {
				nearest, least = name, distance
			}
		}
	}
	if nearest != "" {
		return fmt.Sprintf("did you mean %s?", quoted(nearest))
	}
	return m.listing()
}

func (m *matcher) listing() string {
	const first, last = 12, 3
	names := slices.DeleteFunc(slices.Clone(m.Names), func(name string) bool { return name == "" })
	if m.Numbered {
		return fmt.Sprintf("the table seems to have no header, so its columns are named 1 to %d (if it has one, add --header yes)", len(names))
	}
	var shown []string
	for j, name := range names {
		if j < first || j >= len(names)-last {
			shown = append(shown, quoted(name))
		} else if j == first {
			shown = append(shown, "…")
		}
	}
	if len(shown) == 1 {
		return "the only column is " + shown[0] + " (if there should be more, set --delimiter)"
	}
	return "the columns are " + strings.Join(shown, ", ")
}

func quoted(name string) string {
	const longest = 60
	return strconv.Quote(display.Clip(name, longest))
}

func titleOf(name string) string {
	if name == "" {
		return "the label"
	}
	return "column " + quoted(name)
}

func twoRoles(name, flag, other string) error {
	return usage.Errorf("column %s is named by both %s and %s; give it one role", quoted(name), flag, other)
}

// uneven is the error for a column that only one of two files has.
func uneven(name, holder, lacker string) error {
	return usage.Errorf("column %s is in %s and not in %s; give all files the same columns and a header each, or leave it out with --drop", quoted(name), holder, lacker)
}

func mixedFormats(one, other string) error {
	return usage.Errorf("of %s and %s, one is a table and the other LIBSVM data; name files of one kind, or give --format", one, other)
}
