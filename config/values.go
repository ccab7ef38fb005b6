package config

import (
	"encoding/csv"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/pflag"

	"github.com/kedge/kedge/internal/data/tomlfile"
)

const namedNumbersType = "NAME=X"

// NamedNumbers returns a flag value that collects NAME=X pairs, repeated or comma-separated.
// In a job file it is a table.
func NamedNumbers(into *map[string]float64) pflag.Value { return (*namedNumbers)(into) }

type namedNumbers map[string]float64

// Set adds pairs. A name may itself hold "=", as the indicator "city=Oslo" does.
func (n *namedNumbers) Set(value string) error {
	pairs, err := splitList(value)
	if err != nil {
		return err
	}
	if *n == nil {
		*n = namedNumbers{}
	}
	for _, pair := range pairs {
		cut := strings.LastIndexByte(pair, '=')
		number, err := strconv.ParseFloat(strings.TrimSpace(pair[cut+1:]), 64)
		if cut < 1 || err != nil || math.IsNaN(number) || math.IsInf(number, 0) {
			return fmt.Errorf("%q is not a name and a finite number; write it like age=0.5", pair)
		}
		(*n)[strings.TrimSpace(pair[:cut])] = number
	}
	return nil
}

// Type names the value in the help.
func (*namedNumbers) Type() string { return namedNumbersType }

func (n *namedNumbers) String() string {
	var pairs []string
	for _, name := range slices.Sorted(maps.Keys(*n)) {
		pairs = append(pairs, fmt.Sprintf("%s=%g", name, (*n)[name]))
	}
	return tomlfile.JoinList(pairs)
}

// Lists returns a flag value that gains one comma-separated list each time it is given.
// In a job file it is a list of lists.
func Lists(into *[][]string) pflag.Value { return (*lists)(into) }

type lists [][]string

// Set adds one list.
func (l *lists) Set(value string) error {
	list, err := splitList(value)
	if err != nil {
		return err
	}
	*l = append(*l, list)
	return nil
}

// Append is Set.
func (l *lists) Append(value string) error { return l.Set(value) }

// Replace discards the lists so far, and adds one for each value.
func (l *lists) Replace(values []string) error {
	*l = nil
	for _, value := range values {
		if err := l.Set(value); err != nil {
			return err
		}
	}
	return nil
}

// GetSlice returns each list as it would be given.
func (l *lists) GetSlice() []string {
	var values []string
	for _, list := range *l {
		values = append(values, tomlfile.JoinList(list))
	}
	return values
}

// Type names the value in the help.
func (*lists) Type() string { return "A,B" }

func (l *lists) String() string { return strings.Join(l.GetSlice(), " ") }

func splitList(value string) ([]string, error) {
	reader := csv.NewReader(strings.NewReader(value))
	reader.TrimLeadingSpace = true
	items, err := reader.Read()
	if err != nil {
		return nil, fmt.Errorf("%q is not a comma-separated list; put double quotes around an item that holds a comma", value)
	}
	return items, nil
}
