package flags

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"

	"github.com/spf13/pflag"
)

// Size defines a flag whose value is a number of bytes, given with a unit.
func Size(f *pflag.FlagSet, bytes *int64, name, usage string) { f.Var((*size)(bytes), name, usage) }

type size int64

var sizePattern = regexp.MustCompile(`^([0-9.]+) ?(?:([kmgt])(i?))?b?$`)

// Set takes GB for a power of 1,000 and GiB for one of 1,024. A small bare number is more
// likely a forgotten unit than a number of bytes.
func (s *size) Set(text string) error {
	problem := fmt.Errorf("%q is not a size; give a unit, as in 500MB or 8GiB", text)
	parts := sizePattern.FindStringSubmatch(strings.ToLower(text))
	if parts == nil {
		return problem
	}
	bytes, err := strconv.ParseFloat(parts[1], 64)
	if prefix, base := parts[2], 1000.0; prefix != "" {
		if parts[3] != "" {
			base = 1024
		}
		bytes *= math.Pow(base, float64(1+strings.Index("kmgt", prefix)))
	} else if bytes > 0 && bytes < 1e6 {
		return problem
	}
	if err != nil || bytes >= math.MaxInt64 {
		return problem
	}
	*s = size(math.Ceil(bytes))
	return nil
}

func (s *size) String() string { return strconv.FormatInt(int64(*s), 10) }
func (*size) Type() string     { return "SIZE" }
