package dataset

import (
	"cmp"
	"slices"

	"github.com/kedge/kedge/internal/data/cell"
	"github.com/kedge/kedge/internal/data/formula"
	"github.com/kedge/kedge/internal/usage"
)

// layout is the columns that a shard keeps, in its own order.
type layout struct {
	table    bool
	features []*column
	// Each of these may be nil, the label only in new data.
	label, weight, offset, exposure *column
	// key is a feature too only if another flag makes it one.
	key *column

	// formula is nil without one. If it has a dot, dotHeader is what that was expanded for.
	formula   *formula.Model
	dotHeader *matcher
}

// newLayout takes the columns of a shard from its first file.
func newLayout(names *matcher, o Options) (layout, error) {
	l := layout{table: names != nil}
	if !l.table && o.Formula != "" {
		return l, usage.Errorf("this is LIBSVM data, which has no columns for --formula to name; leave it out, or give --format table")
	}
	if !l.table {
		if given := o.roles(); len(given) > 0 {
			return l, usage.Errorf("this is LIBSVM data, which has no columns for %s to name; leave it out, or give --format table", given[0].flag)
		}
		l.label = newLabel("", o, rolePolicy(o))
		return l, nil
	}
	if o.Formula != "" {
		err := l.addFormula(names, o)
		return l, err
	}
	if o.Label == "" {
		return l, usage.Errorf("say which column to predict with --label; %s", names.listing())
	}
	flags, err := l.assignRoles(names, o)
	if err != nil {
		return l, err
	}
	for j, name := range names.Names {
		if name != "" && !names.isAmong(j, o.Drop) {
			l.add(name, flags[j], o)
		}
	}
	return l, nil
}

// assignRoles returns the flag that names each column, if any does.
func (l *layout) assignRoles(names *matcher, o Options) ([]string, error) {
	flags := make([]string, len(names.Names))
	for _, given := range o.roles() {
		j, err := names.find(given)
		switch {
		case j < 0 && given.flag == "--drop": // another file may have it
		case err != nil:
			return nil, err
		case given == o.key():
			l.key = &column{name: names.Names[j], flag: given.flag, kind: keys, onMissing: rolePolicy(o)}
			flags[j] = cmp.Or(flags[j], given.flag)
		case flags[j] == "":
			flags[j] = given.flag
		case flags[j] != given.flag && (flags[j] != "--label" || given.flag != "--categorical"):
			return nil, twoRoles(names.Names[j], flags[j], given.flag)
		}
	}
	return flags, nil
}

var featureKinds = map[string]kind{"": guessed, "--categorical": categorical, "--numeric": lenient, "--hash": hashed}

func (l *layout) add(name, flag string, o Options) {
	switch flag {
	case "--label":
		l.label = newLabel(name, o, rolePolicy(o))
	case "--weight":
		l.weight = newWeight(name, rolePolicy(o))
	case "--offset":
		l.offset = newOffset(name, rolePolicy(o))
	case "--exposure":
		l.exposure = newExposure(name, rolePolicy(o))
	case o.key().flag:
	default:
		c := &column{name: name, kind: featureKinds[flag], onMissing: rolePolicy(o)}
		if o.Missing == missingMean {
			c.onMissing = keepRow
		}
		l.features = append(l.features, c)
	}
}

// rolePolicy is the policy for values that no mean can stand in for.
func rolePolicy(o Options) policy {
	if o.Missing == missingDrop || o.Missing == missingMean {
		return dropRow
	}
	return refuseRow
}

// roles returns the columns that are not features, in the order of Raw.vectors.
func (l *layout) roles() [roleCount]*column {
	return [roleCount]*column{labelRole: l.label, weightRole: l.weight, offsetRole: l.offset, exposureRole: l.exposure, keyRole: l.key}
}

// binding matches one file's columns to a layout.
type binding struct {
	// columns has nil for a column that is ignored.
	columns []*column
	uses    []cell.Use
	// runs copy the features into place, and roles are the positions of the rest.
	runs  []run
	roles [roleCount]int
	// calculator is nil without a formula.
	calculator *calculator
}

// run is columns that are neighbours both in the file and in the layout.
type run struct{ from, to, n int }

// bind finds each of the layout's columns in a file. Lacks makes the error for a feature
// that is not there.
func (l *layout) bind(names *matcher, lacks func(name string) error) (*binding, error) {
	if names == nil {
		return &binding{columns: []*column{l.label}}, nil
	}
	roles := l.roles()
	b := &binding{columns: make([]*column, len(names.Names)), uses: make([]cell.Use, len(names.Names))}
	for k, c := range slices.Concat(roles[:], l.features) {
		if c == nil || c.computed {
			continue
		}
		j, err := names.find(namedColumn{c.flag, c.name})
		switch {
		case c.flag == "" && (j < 0 || err == nil && !l.mayShare(b.columns[j])):
			return nil, lacks(c.name)
		case err != nil:
			return nil, err
		case k < len(roles):
			b.roles[k] = j
		default:
			b.addFeature(j, k-len(roles))
		}
		if c != l.key || b.columns[j] == nil {
			b.columns[j] = c
		}
		b.uses[j] = max(b.uses[j], c.kind.use())
	}
	if l.formula == nil {
		return b, nil
	}
	var err error
	b.calculator, err = l.newCalculator(b)
	return b, err
}

// use is what a reader is asked for of such a column.
func (k kind) use() cell.Use {
	switch k {
	case categorical, keys, hashed:
		return cell.Verbatim
	case classes:
		return cell.Class
	}
	return cell.Parsed
}

// mayShare reports whether a feature may be read from the same column as another, which may be nil.
func (l *layout) mayShare(other *column) bool {
	return other == nil || other == l.key || l.formula != nil && other.flag != ""
}

func (b *binding) addFeature(from, to int) {
	if last := len(b.runs) - 1; last >= 0 && b.runs[last].from+b.runs[last].n == from {
		b.runs[last].n++
	} else {
		b.runs = append(b.runs, run{from, to, 1})
	}
}
