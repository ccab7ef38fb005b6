// Package display turns names and numbers into text for people.
package display

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
	"unicode"
)

// Text makes one line that is safe on a terminal, by spelling out control characters.
func Text(s string) string {
	var out strings.Builder
	for _, r := range s {
		if unicode.IsControl(r) || unicode.Is(unicode.Bidi_Control, r) {
			out.WriteString(strings.Trim(strconv.QuoteRuneToASCII(r), "'"))
		} else {
			out.WriteRune(r)
		}
	}
	return out.String()
}

// Clip is Text cut to at most width characters.
func Clip(s string, width int) string {
	runes := []rune(Text(s))
	if len(runes) <= width {
		return string(runes)
	}
	return string(runes[:max(width-1, 0)]) + "…"
}

// Integer groups digits in threes: 1,234,567.
func Integer(n int) string {
	digits := strconv.Itoa(n)
	for i := len(digits) - 3; i > 0 && digits[i-1] != '-'; i -= 3 {
		digits = digits[:i] + "," + digits[i:]
	}
	return digits
}

// Count joins a number to its noun: "1 row", "4,601 rows", "3 classes", "2 penalties".
func Count(n int, noun string) string {
	switch {
	case n == 1:
	case strings.HasSuffix(noun, "s"):
		noun += "es"
	case strings.HasSuffix(noun, "y"):
		noun = strings.TrimSuffix(noun, "y") + "ies"
	default:
		noun += "s"
	}
	return Integer(n) + " " + noun
}

// Or words a choice: "a, b or c".
func Or(items []string) string { return list(items, " or ") }

// And words a list, and only counts the items beyond the first few: "a, b and 3 more".
func And(items []string, few int) string {
	if len(items) > few {
		items = append(items[:few:few], Integer(len(items)-few)+" more")
	}
	return list(items, " and ")
}

func list(items []string, conjunction string) string {
	if last := len(items) - 1; last > 0 {
		return strings.Join(items[:last], ", ") + conjunction + items[last]
	}
	return strings.Join(items, "")
}

// Number gives x to so many significant digits, with a short exponent: 0.25, 4.1e-7.
func Number(x float64, digits int) string {
	if math.IsInf(x, 0) || math.IsNaN(x) {
		return "unknown"
	}
	if size := math.Abs(x); size >= math.Pow10(digits) && size < 1e7 {
		return strconv.FormatFloat(x, 'f', 0, 64)
	}
	return shortExponent.Replace(strconv.FormatFloat(x, 'g', digits, 64))
}

var shortExponent = strings.NewReplacer("e-0", "e-", "e+0", "e", "e+", "e")

// Duration rounds d to what a person cares about: "12 ms", "3.4 s", "2m5s".
func Duration(d time.Duration) string {
	switch {
	case d < 10*time.Millisecond:
		return Number(d.Seconds()*1e3, 2) + " ms"
	case d < time.Second:
		return fmt.Sprintf("%d ms", d.Milliseconds())
	case d < time.Minute:
		return fmt.Sprintf("%.1f s", d.Seconds())
	}
	return d.Round(time.Second).String()
}
