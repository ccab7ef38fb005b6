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
	"strings"
)

// Max is the largest magnitude that counts as finite. It keeps sums of squares finite.
const Max = 1e100

const (
	// maxDigits always fit in a uint64.
	maxDigits = 19
	// maxPower bounds the exponents of the fast path, whose results then stay below Max.
	maxPower = 80
	// Integers of exactDigits and powers of ten up to exactPower are floats, so that their
	// quotient is rounded only once.
	exactDigits = 15
	exactPower  = 22
)

var (
	tens = [32]uint64{1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18, 1e19}
	// lineUp[n] moves n digits to the top of a word, and adds ten times each to the next.
	lineUp = func() (table [16]uint64) {
		for n := range 9 {
			table[n] = (10<<8 + 1) << (64 - 8*n)
		}
		return table
	}()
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

// window is the bytes from a number's start. Its fixed size spares the checks of bounds.
type window [128]byte

// Scan reads the number that starts at data[at], with the given decimal mark, and returns
// where it ends. That is at itself when there is no number, or one beyond Max, for which x
// is infinite.
//
// It calls nothing unless it gives up, so that all its variables stay in registers.
func Scan(data []byte, at int, point byte) (x float64, end int) {
	if len(data)-at < len(window{}) {
		return scanPadded(data, at, point)
	}
	w := (*window)(data[at:])
	// Signs come in no order that a processor could predict, so they get no branch.
	start := bit((w[0]-'+')&^2 == 0)
	var mantissa uint64
	for end = start; w[end&63]-'0' <= 9 && end < 32; end++ {
		mantissa = mantissa*10 + uint64(w[end&63]-'0')
	}
	digits, power := end-start, 0
	fits := digits <= maxDigits
	if w[end&63] == point {
		value, n := leadingDigits(w.word(end + 1))
		mantissa, fits = mantissa*tens[n&31]+value, digits+n <= maxDigits
		if n == 8 {
			second, m := leadingDigits(w.word(end + 9))
			third, k := leadingDigits(w.word(end+17) & -uint64(m>>3))
			fits = fits && k < 8 && mantissa < tens[(maxDigits-m-k)&31]
			mantissa, n = (mantissa*tens[m&31]+second)*tens[k&31]+third, n+m+k
		}
		digits, power, end = digits+n, -n, end+1+n
	}
	if digits == 0 {
		return 0, at
	}
	if w[end&63]|0x20 == 'e' {
		end += 1 + bit((w[end&63+1]-'+')&^2 == 0)
		exponent, n := leadingDigits(w.word(end))
		power += int(exponent) * (1 - 2*bit(w[(end-1)&63] == '-'))
		fits, end = fits && n > 0 && n < 8, end+n
	}
	sign := uint64(bit(w[0] == '-')) << 63
	if fits && digits <= exactDigits && power <= 0 && power >= -exactPower {
		return math.Float64frombits(math.Float64bits(float64(int64(mantissa))/floatTens[-power]) | sign), at + end
	}
	if fits && power >= -maxPower && power <= maxPower {
		if magnitude, sure := round(product(mantissa, power)); sure || mantissa == 0 {
			return math.Float64frombits(magnitude&-uint64(bit(mantissa != 0)) | sign), at + end
		}
	}
	return scanSlowly(data, at, point)
}

func bit(b bool) int {
	if b {
		return 1
	}
	return 0
}

func (w *window) word(at int) uint64 { return binary.LittleEndian.Uint64(w[at&63:]) }

// scanPadded reads a number that is near the end of its data.
func scanPadded(data []byte, at int, point byte) (x float64, end int) {
	var padded window
	copy(padded[:], data[at:])
	x, end = Scan(padded[:], 0, point)
	return x, at + end
}

// scanSlowly leaves the very long, the very large and the very close to the standard library.
func scanSlowly(data []byte, at int, point byte) (x float64, end int) {
	sign := func(from int) int { return from + bit(from < len(data) && (data[from] == '-' || data[from] == '+')) }
	digits := func(from int) int { return len(data) - len(bytes.TrimLeft(data[from:], "0123456789")) }
	if end = digits(sign(at)); end < len(data) && data[end] == point {
		end = digits(end + 1)
	}
	if end < len(data) && data[end]|0x20 == 'e' && digits(sign(end+1)) > sign(end+1) {
		end = digits(sign(end + 1))
	}
	// The syntax is sound, and overflow gives an infinity.
	if x, _ = strconv.ParseFloat(strings.Replace(string(data[at:end]), ",", ".", 1), 64); math.Abs(x) > Max {
		return math.Inf(1), at
	}
	return x, end
}

// Digits reads the whole number of up to eight digits at data[at], and returns its length.
// It finds none in the last seven bytes of the data.
func Digits(data []byte, at int) (value uint64, n int) {
	if len(data)-at < 8 {
		return 0, 0
	}
	return leadingDigits(binary.LittleEndian.Uint64(data[at:]))
}

// leadingDigits converts the digits at the start of eight characters all at once.
func leadingDigits(word uint64) (value uint64, n int) {
	word ^= 0x3030303030303030
	// Only a digit is now below 10, and so keeps its top bit clear when 0x76 is added.
	n = bits.TrailingZeros64((word|(word+0x7676767676767676))&0x8080808080808080) >> 3
	word = word * lineUp[n&15] >> 8
	word = word & 0x00ff00ff00ff00ff * (100<<16 + 1) >> 16
	return word & 0x0000ffff0000ffff * (10000<<32 + 1) >> 32, n
}

// product returns mantissa·10^power as 128 bits and a float's exponent, after Eisel and
// Lemire. The table's truncation lowers it by less than one unit of its high word.
func product(mantissa uint64, power int) (high, low uint64, exponent int) {
	const log2Of10 = 217706 // in units of 2^-16
	zeros := bits.LeadingZeros64(mantissa | 1)
	high, low = bits.Mul64(mantissa<<(zeros&63), leadingBits[power+maxPower])
	return high, low, power*log2Of10>>16 + 1085 - zeros
}

// round returns the bits of the float nearest to a product. That is in doubt only when the
// high word is next to halfway between two floats.
func round(high, low uint64, exponent int) (result uint64, sure bool) {
	top := high >> 63
	half := uint64(1) << 9 << top
	// The leading one, and any carry from rounding, add into the exponent.
	return (uint64(exponent)+top)<<52 + (high>>9>>top+1)>>1, high&(2*half-1)+uint64(bit(low != 0))-(half-1) > 1
}
