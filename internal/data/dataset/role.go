package dataset

import (
	"hash/fnv"
	"math"
	"slices"

	"github.com/kedge/kedge/internal/data/cell"
	"github.com/kedge/kedge/internal/data/number"
	"github.com/kedge/kedge/internal/data/text"
	"github.com/kedge/kedge/internal/usage"
)

// The roles of the columns that are not features, as positions in Raw.vectors.
const (
	labelRole = iota
	weightRole
	offsetRole
	exposureRole
	keyRole
	roleCount
)

// Labels is what the label may hold. The zero value is any number.
type Labels uint8

// The kinds of label.
const (
	NumberLabels Labels = iota
	NonnegativeLabels
	PositiveLabels
	// ShareLabels lie between 0 and 1, unless they have just two values, which are then classes.
	ShareLabels
	ClassLabels
)

// Apply returns the options for labels of this kind.
func (l Labels) Apply(o Options) Options {
	o.labels = l
	return o
}

// limit is the range of the numbers that a role's column may hold.
type limit struct {
	// least is the smallest number allowed, and advice refuses a smaller one.
	least  float64
	advice string
}

var (
	nonnegativeLabel = &limit{0, "the label is negative, and the Poisson, Tweedie and negative binomial losses need zero or more; mend it, or choose --loss squared"}
	positiveLabel    = &limit{math.SmallestNonzeroFloat64, "the label is not positive, as the gamma loss needs; mend it, or choose --loss tweedie for amounts that may be zero, or --loss squared for any number"}
	weightLimit      = &limit{0, "the weight is negative; weights must be zero or more"}
	exposureLimit    = &limit{math.SmallestNonzeroFloat64, "the exposure is not positive, so it has no logarithm; mend it, or leave the row out"}
)

func newLabel(name string, o Options, onMissing policy) *column {
	c := &column{name: name, flag: "--label", kind: numeric, onMissing: onMissing}
	switch o.labels {
	case ClassLabels:
		c.kind = classes
	case ShareLabels:
		c.kind = shares
	case PositiveLabels:
		c.limit = positiveLabel
	case NonnegativeLabels:
		c.limit = nonnegativeLabel
	}
	return c
}

func newWeight(name string, onMissing policy) *column {
	return &column{name: name, flag: "--weight", kind: numeric, onMissing: onMissing, limit: weightLimit}
}

func newOffset(name string, onMissing policy) *column {
	return &column{name: name, flag: "--offset", kind: numeric, onMissing: onMissing}
}

func newExposure(name string, onMissing policy) *column {
	return &column{name: name, flag: "--exposure", kind: numeric, onMissing: onMissing, limit: exposureLimit}
}

// storeRoles checks and stores the row's label, weight and other roles.
func (w *writer) storeRoles() (err error) {
	var computed [roleCount]float64
	if w.binding.calculator != nil {
		if computed, err = w.calculate(); err != nil {
			return err
		}
	}
	for role, c := range w.raw.roles() {
		if c == nil {
			continue
		}
		j := w.binding.roles[role]
		x := w.row.Values[j]
		if c.computed {
			x = computed[role]
		} else if role == offsetRole {
			x += computed[role]
		}
		switch {
		case c.limit != nil && x < c.limit.least:
			return w.fault(c, c.limit.advice)
		case c.kind == shares && (x < 0 || x > 1):
			w.noteNoShare(c)
		case c.kind == keys:
			x = float64(w.hashCell(j) >> (64 - KeyBits))
		}
		w.raw.vectors[role][w.at.rows] = x
	}
	if w.raw.keepsPlaces() {
		w.raw.vectors[keyRole][w.at.rows] = w.placeKey + float64(w.place())
	}
	return nil
}

// noteNoShare remembers a label outside [0, 1]. It is a fault only if the labels turn out not
// to be two classes, such as −1 and 1.
func (w *writer) noteNoShare(c *column) {
	if w.sawNoShare {
		return // a writer meets its rows in order
	}
	w.sawNoShare = true
	c.mu.Lock()
	defer c.mu.Unlock()
	c.firstNoShare = c.firstNoShare.earlier(w.in.place(w.row.Line))
}

// KeyBits is the size of a row's key, which a float64 holds exactly.
const KeyBits = 52

// hashCell is equal for cells that would be the same level: 1 and 1.0, but not 7 and 007.
func (w *writer) hashCell(j int) uint64 {
	for _, t := range w.row.Texts {
		if t.Column == j {
			return w.hashText(t.Bytes)
		}
	}
	return hashNumber(w.row.Values[j])
}

func (w *writer) hashText(content []byte) uint64 {
	if x, found := w.in.style.Parse(content); found == number.Finite && !isIdentifier(content) {
		return hashNumber(x)
	}
	if truth, ok := cell.Truth(content); ok {
		return hashNumber(truth)
	}
	word, _ := text.String(content)
	return hashWord(cell.Normal(word))
}

func hashNumber(x float64) uint64 { return mix(math.Float64bits(x + 0)) } // adding 0 takes the sign off −0

func hashWord(word string) uint64 {
	hash := fnv.New64a()
	hash.Write([]byte(word))
	return mix(hash.Sum64())
}

// offsetsOf returns each row's offset with the logarithm of its exposure added, or nil. It
// overwrites the exposures.
func offsetsOf(offset, exposure []float64) []float64 {
	if exposure == nil {
		return offset
	}
	for i, x := range exposure {
		if exposure[i] = math.Log(x); offset != nil {
			exposure[i] += offset[i]
		}
	}
	return exposure
}

// classesOfShares returns the two classes of a binomial label, or none if it holds shares.
func (e *evidence) classesOfShares(noShare Place) (names []string, err error) {
	if !e.measured {
		if names, err = e.classes(); err != nil || len(names) == 2 {
			return names, err
		}
	}
	at, problem := noShare, "the label is not between 0 and 1; give the share of successes, with the trials as --weight, or choose --loss poisson for counts"
	if !e.onlyTruths() {
		at, problem = e.firstWord, "the label has words, and more than two values; check them for typos, or choose --loss multinomial"
		if slices.ContainsFunc(e.words.sorted(), hasUnit) {
			problem = "the label has a percent sign or another unit; save each share as a plain number from 0 to 1"
		}
	}
	if at.Line == 0 {
		return nil, nil
	}
	return nil, usage.Errorf("%s: %s, %s: %s", at.File, at.Where, titleOf(e.name), problem)
}
