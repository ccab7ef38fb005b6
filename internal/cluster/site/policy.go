// Package site holds the files by which a site stays in control of its worker: its policy, its key
// and its audit log.
package site

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/kedge/kedge/internal/cluster/mask"
	"github.com/kedge/kedge/internal/data/disclosure"
	"github.com/kedge/kedge/internal/data/tomlfile"
	"github.com/kedge/kedge/internal/usage"
)

const policyFormat = 1

// Policy is what a policy file says.
type Policy struct {
	Rules disclosure.Rules
	// Masking is nil if the policy says nothing of it.
	Masking *mask.Site
}

// policyReader takes a file's settings one by one.
type policyReader struct {
	path    string
	rules   disclosure.Rules
	masking mask.Site
	// lines has the line of each key so far.
	lines map[string]int
}

// policyKeys reads each key's value.
var policyKeys = map[string]func(*policyReader, tomlfile.Setting) error{
	"format":                         (*policyReader).readFormat,
	disclosure.Columns:               (*policyReader).readColumns,
	disclosure.MinRows:               func(p *policyReader, s tomlfile.Setting) error { return readCount(&p.rules.MinRows, s, 0) },
	disclosure.MinCell:               func(p *policyReader, s tomlfile.Setting) error { return readCount(&p.rules.MinCell, s, 0) },
	disclosure.MaxLevels:             func(p *policyReader, s tomlfile.Setting) error { return readCount(&p.rules.MaxLevels, s, 1) },
	disclosure.MaxCoefficientsPerRow: (*policyReader).readRatio,
	"require-masking":                (*policyReader).readRequired,
	"key":                            (*policyReader).readKey,
	"peers":                          (*policyReader).readPeers,
}

// ReadPolicy reads a policy file, and the key that it names. It refuses any mistake, since a rule
// that is skipped protects nobody.
func ReadPolicy(path string) (Policy, error) {
	settings, err := tomlfile.Read(path, "policy", "min-rows = 10")
	if err != nil {
		return Policy{}, err
	}
	// A newer file is refused for its format, and not for a key that it added.
	if i := slices.IndexFunc(settings, func(s tomlfile.Setting) bool { return s.Name() == "format" }); i > 0 {
		settings[0], settings[i] = settings[i], settings[0]
	}
	p := &policyReader{path: path, lines: map[string]int{}}
	for _, s := range settings {
		if err := p.read(s); err != nil {
			return Policy{}, usage.Errorf("%s:%d: %w", path, s.Line, err)
		}
	}
	if p.lines["key"]+p.lines["peers"] == 0 && !p.masking.Required {
		return Policy{Rules: p.rules}, nil
	}
	return Policy{p.rules, &p.masking}, nil
}

func (p *policyReader) read(s tomlfile.Setting) error {
	read := policyKeys[s.Name()]
	switch {
	case read == nil:
		return fmt.Errorf("unknown key %q; the keys are %s, with no [sections]", s.Key, strings.Join(slices.Sorted(maps.Keys(policyKeys)), ", "))
	case p.lines[s.Name()] > 0:
		return fmt.Errorf("%s is set twice; keep one", s.Name())
	}
	p.lines[s.Name()] = s.Line
	if err := read(p, s); err != nil {
		return fmt.Errorf("%s: %w", s.Name(), err)
	}
	return nil
}

func (p *policyReader) readFormat(s tomlfile.Setting) error {
	var format int
	if err := readCount(&format, s, 1); err != nil || format == policyFormat {
		return err
	}
	return fmt.Errorf("this policy has format %d, and this version reads format %d; upgrade Kedge", format, policyFormat)
}

func readCount(count *int, s tomlfile.Setting, least int) (err error) {
	if *count, err = strconv.Atoi(s.Only(tomlfile.Integer)); err != nil || *count < least {
		return fmt.Errorf("give a whole number of %d or more, without quotes", least)
	}
	return nil
}

func (p *policyReader) readRatio(s tomlfile.Setting) error {
	ratio, err := strconv.ParseFloat(s.Only(tomlfile.Integer, tomlfile.Float), 64)
	if err != nil || !(ratio > 0) || math.IsInf(ratio, 0) {
		return errors.New("give a number above 0, such as 0.33, without quotes")
	}
	p.rules.MaxCoefficientsPerRow = ratio
	return nil
}

func (p *policyReader) readRequired(s tomlfile.Setting) (err error) {
	if p.masking.Required, err = strconv.ParseBool(s.Only(tomlfile.Bool)); err != nil {
		return errors.New("give true or false, without quotes")
	}
	return nil
}

func (p *policyReader) readColumns(s tomlfile.Setting) error {
	if s.Kind != tomlfile.List || len(s.Values) == 0 || slices.Contains(s.Values, "") {
		return errors.New(`give a list of one or more names, such as ["age", "sex"], or leave the key out to allow all`)
	}
	p.rules.Columns = s.Values
	return nil
}

func (p *policyReader) readKey(s tomlfile.Setting) error {
	path := s.Only(tomlfile.String)
	if path == "" {
		return errors.New(`name the file that worker keygen wrote, such as "site.key"`)
	}
	if !filepath.IsAbs(path) {
		path = filepath.Join(filepath.Dir(p.path), path)
	}
	content, err := os.ReadFile(path)
	if err != nil {
		return fmt.Errorf("%w; name the file that worker keygen wrote, relative to the policy", err)
	}
	if p.masking.Key, err = mask.ParseKey(content); err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return nil
}

func (p *policyReader) readPeers(s tomlfile.Setting) error {
	if s.Kind != tomlfile.List {
		return errors.New("give a list of the public keys that worker keygen printed at each site")
	}
	for i, text := range s.Values {
		peer, err := mask.ParsePublicKey(strings.TrimSpace(text))
		if err != nil {
			return fmt.Errorf("item %d: %w", i+1, err)
		}
		if slices.Contains(p.masking.Peers, peer) {
			return fmt.Errorf("item %d repeats an earlier one; give each site a key of its own, and list it once", i+1)
		}
		p.masking.Peers = append(p.masking.Peers, peer)
	}
	return nil
}
