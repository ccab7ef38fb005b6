package dataset

import (
	"cmp"
	"math"
	"sync"
)

// Until its column's meaning is settled, a cell is a float64 whatever it holds: a number
// as itself, and anything else as a NaN with a code in its low bits. So a table of numbers
// is parsed straight into its final matrix, and no guess about a column has to be undone.
const (
	codeMissing = iota
	// codeNew is a word that has no code yet. It never reaches the matrix.
	codeNew
	codeFirstWord
)

const quietNaN = 0x7ff8 << 48

func boxed(code int) float64 { return math.Float64frombits(quietNaN | uint64(code)) }

func codeOf(x float64) int { return int(uint32(math.Float64bits(x))) }

// kind is what a column may hold.
type kind uint8

const (
	// guessed columns take numbers and words alike, and Settle decides what they are.
	guessed kind = iota
	// numeric columns refuse a word, and lenient ones take it as missing.
	numeric
	lenient
	// categorical columns hold levels, which may look like numbers. So do class labels.
	categorical
	classes
	// shares are labels that Settle takes as two classes or as numbers from 0 to 1.
	shares
	// keys may hold anything, of which only a hash is kept.
	keys
	// hashed columns hold levels, of which only the features are kept.
	hashed
)

// policy is what a missing value does to its row.
type policy uint8

const (
	refuseRow policy = iota
	dropRow
	keepRow
)

// column is one column of a shard, across its files.
type column struct {
	name string
	// flag is the one that gave the column its role, if it is not a feature.
	flag string
	kind kind
	// computed marks a role that a formula gives, and no column of the file.
	computed  bool
	onMissing policy
	limit     *limit

	mu          sync.Mutex
	codes       dictionary
	onlySpeller *field
	// words are in the order of their codes until they are sorted, and arrival has each one's old place.
	words     []string
	arrival   []int32
	firstWord Place
	counts    Counts
	// firstNoShare is where a column of shares first has another number.
	firstNoShare Place
	fault        *Fault
	// partition says that some file has the column in a folder's name.
	partition bool
	// order is that of the levels, if a file declares one.
	order []string
	// missingLookalikes are the levels of a model that are spelled like a missing value.
	missingLookalikes []string
	// namedMissing counts the cells with each value that --na names, under a policy.
	namedMissing map[string]int
}

// Counts says how many of a column's cells are not numbers.
type Counts struct {
	Missing int `msgpack:",omitempty"`
	// Words includes the Trues.
	Words int `msgpack:",omitempty"`
	Trues int `msgpack:",omitempty"`
}

func (c *Counts) add(other Counts) {
	c.Missing += other.Missing
	c.Words += other.Words
	c.Trues += other.Trues
}

// Place is where a cell was found. The zero value is nowhere.
type Place struct {
	File string
	// Line orders the places in a file, and Where names it as a line or a row.
	Line  int
	Where string
	// Units says that the line seems to give the columns' units.
	Units bool `msgpack:",omitempty"`
}

// earlier returns whichever place comes first in the data.
func (p Place) earlier(other Place) Place {
	if p.Line == 0 || other.Line != 0 && cmp.Or(cmp.Compare(other.File, p.File), cmp.Compare(other.Line, p.Line)) < 0 {
		return other
	}
	return p
}

// mostLevels is the number of distinct values that the column may have as text.
func (k kind) mostLevels() int {
	switch k {
	case classes, shares:
		return maxClasses
	case categorical:
		return maxLevels
	}
	return maxGuessedLevels
}

// intern returns a word's code, or false if the column has too many words. A writer gives itself
// as the speller if the word is just as the file spells it. It never gives one such word twice,
// so until another word or writer comes there is no need to look any up.
func (c *column) intern(word string, speller *field) (code int, ok bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if len(c.words) == 0 {
		c.onlySpeller = speller
	}
	if speller == nil || speller != c.onlySpeller {
		c.onlySpeller = nil
		for i := c.codes.count; i < len(c.words); i++ {
			c.codes.add([]byte(c.words[i]), codeFirstWord+i)
		}
		code = c.codes.find([]byte(word))
	}
	if code != 0 || len(c.words) == c.kind.mostLevels() {
		return code, code != 0
	}
	c.words = append(c.words, word)
	return codeFirstWord + len(c.words) - 1, true
}

// sortWords ends the interning.
func (c *column) sortWords() {
	c.words, c.arrival = sortedWords(c.words)
	c.codes, c.onlySpeller = dictionary{}, nil
}

// codeOfWord returns that of words[i].
func (c *column) codeOfWord(i int) int {
	if c.arrival != nil {
		i = int(c.arrival[i])
	}
	return codeFirstWord + i
}

// title names the column in a message. The label of LIBSVM data has no name.
func (c *column) title() string { return titleOf(c.name) }
