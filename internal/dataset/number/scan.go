// Package number reads decimal numbers quickly and with correct rounding, and knows how
// people in different countries write them.
package number

import (
	"bytes"
	"encoding/binary"
	"math"
	"math/big"
	"math/bits"
	"strconv"
)

// Max is the largest magnitude that counts as finite. It keeps sums of squares finite.
const Max = 1e100

const (
	// maxDigits always fit in a uint64.
	maxDigits = 19
	// maxPower bounds the exponents of the fast path, whose results then stay below Max.
	maxPower = 80
	// Integers up to exactInteger and powers of ten up to exactPower are floats.
	exactInteger = 1 << 53
	exactPower   = 22
)

var (
	tens      = [16]uint64{1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8}
	floatTens = [exactPower + 1]float64{
		1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11,
		1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22,
	}
	// leadingBits holds the first 64 bits of each power of ten from −maxPower to maxPower.
	leadingBits = func() (table [2*maxPower + 1]uint64) {
		for i := range table {
			power := new(big.Int).Exp(big.NewInt(10), big.NewInt(int64(i)), nil)
			power.Lsh(power, 512).Quo(power, new(big.Int).Exp(big.NewInt(10), big.NewInt(maxPower), nil))
			table[i] = power.Rsh(power, uint(power.BitLen()-64)).Uint64()
		}
		return table
	}()
)

// Scan reads the number that starts at data[at], with the given decimal mark, and returns
// where it ends. That is at itself when there is no number, or one beyond Max, for which x
// is infinite.
func Scan(data []byte, at int, point byte) (x float64, end int) {
	if at >= len(data) {
		return 0, at
	}
	// Signs come in no order that a processor could predict, so they get no branch.
	var negative, signed uint64
	if data[at] == '-' {
		negative = 1
	}
	if (data[at]-'+')&^2 == 0 {
		signed = 1
	}
	start := at + int(signed)
	var mantissa uint64
	for end = start; end < len(data) && data[end]-'0' <= 9; end++ {
		mantissa = mantissa*10 + uint64(data[end]-'0')
	}
	digits, power := end-start, 0
	if end < len(data) && data[end] == point {
		end++
		fraction := end
		for n := 8; n == 8; end += n {
			var value uint64
			value, n = leadingDigits(load(data, end))
			mantissa = mantissa*tens[n&15] + value
		}
		digits, power = digits+end-fraction, fraction-end
	}
	if digits == 0 {
		return 0, at
	}
	if end < len(data) && data[end]|0x20 == 'e' {
		power, end = addExponent(data, end, power)
	}
	switch {
	case digits > maxDigits && digits-leadingZeros(data[start:end], point) > maxDigits:
	case mantissa <= exactInteger && power <= 0 && power >= -exactPower:
		return math.Float64frombits(math.Float64bits(float64(int64(mantissa))/floatTens[-power]) | negative<<63), end
	default:
		if magnitude, ok := roundProduct(mantissa, power); ok {
			return math.Float64frombits(magnitude | negative<<63), end
		}
	}
	if x = parseSlowly(data[at:end], point); math.IsInf(x, 0) {
		return x, at
	}
	return x, end
}

// Digits reads the whole number of up to eight digits at data[at], and returns its length.
func Digits(data []byte, at int) (value uint64, n int) { return leadingDigits(load(data, at)) }

// load returns eight bytes from data[at], with zeros past the end.
func load(data []byte, at int) uint64 {
	if len(data)-at >= 8 {
		return binary.LittleEndian.Uint64(data[at:])
	}
	var word uint64
	for i, b := range data[at:] {
		word |= uint64(b) << (8 * i)
	}
	return word
}

// leadingDigits converts the digits at the start of eight characters all at once.
func leadingDigits(word uint64) (value uint64, n int) {
	word ^= 0x3030303030303030
	// Only a digit is now below 10, and so keeps its top bit clear when 0x76 is added.
	n = bits.TrailingZeros64((word|(word+0x7676767676767676))&0x8080808080808080) >> 3
	word = word << uint(64-8*n) * (10<<8 + 1) >> 8
	word = word & 0x00ff00ff00ff00ff * (100<<16 + 1) >> 16
	return word & 0x0000ffff0000ffff * (10000<<32 + 1) >> 32, n
}

// addExponent reads what follows the letter e at data[at], if it is an exponent.
func addExponent(data []byte, at, power int) (sum, end int) {
	const beyondAnyLine = 1 << 30
	sign, start := 1, at+1
	if start < len(data) && (data[start] == '-' || data[start] == '+') {
		sign = ',' - int(data[start])
		start++
	}
	exponent := 0
	for end = start; end < len(data) && data[end]-'0' <= 9; end++ {
		exponent = min(exponent*10+int(data[end]-'0'), beyondAnyLine)
	}
	if end == start {
		return power, at
	}
	return power + sign*exponent, end
}

func leadingZeros(digits []byte, point byte) (n int) {
	for _, b := range digits {
		if b == '0' {
			n++
		} else if b != point {
			break
		}
	}
	return n
}

// roundProduct returns the bits of mantissa·10^power, after Eisel and Lemire. The table's
// truncation lowers the product by less than one unit of its high word, so the rounding is
// in doubt only when that word is next to halfway between two floats.
func roundProduct(mantissa uint64, power int) (result uint64, ok bool) {
	if mantissa == 0 || power < -maxPower || power > maxPower {
		return 0, mantissa == 0
	}
	zeros := bits.LeadingZeros64(mantissa)
	high, low := bits.Mul64(mantissa<<(zeros&63), leadingBits[power+maxPower])
	top := high >> 63
	spare := (10 + top) & 63
	rest, half := high&(1<<spare-1), uint64(1)<<9<<top
	if rest == half-1 || rest == half && low == 0 {
		return 0, false
	}
	const log2Of10 = 217706 // in units of 2^-16
	exponent := uint64(power*log2Of10>>16+1085-zeros) + top
	// The leading one, and any carry from rounding, add into the exponent.
	return exponent<<52 + (high>>((spare-1)&63)+1)>>1, true
}

func parseSlowly(token []byte, point byte) float64 {
	if point != '.' {
		token = bytes.Replace(token, []byte{point}, []byte("."), 1)
	}
	x, _ := strconv.ParseFloat(string(token), 64) // the syntax is sound, and overflow gives ±Inf
	if math.Abs(x) > Max {
		return math.Inf(1)
	}
	return x
}
