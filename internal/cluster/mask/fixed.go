package mask

import (
	"math"
	"math/bits"
)

const (
	// A number is an integer of 64-bit limbs in two's complement, whose lowest bit is worth 2^lowestBit.
	limbs, lowestBit = 34, -1136
	// headroom is the bits above a site's number, for the sign and the carries of a sum.
	headroom = 16
	// MostSites is how many can add up within the headroom.
	MostSites = 1 << (headroom - 1)
)

// Window is the limbs from Low up to, but not including, High.
type Window struct{ Low, High int }

// Usual holds every float from 10⁻³⁷ to 10¹⁹, and zero, in 32 bytes.
var Usual = Window{15, 19}

// Valid reports whether the window exists, and includes the usual one.
func (w Window) Valid() bool {
	return 0 <= w.Low && w.Low <= Usual.Low && Usual.High <= w.High && w.High <= limbs
}

// Covers reports whether all that fits the other window fits this one.
func (w Window) Covers(other Window) bool { return w.Low <= other.Low && other.High <= w.High }

func (w Window) width() int { return w.High - w.Low }

// split returns the odd integer and the place of its lowest bit that make up |x|, which is not zero.
func split(x float64) (odd uint64, place int) {
	fraction, exponent := math.Frexp(math.Abs(x))
	whole := uint64(fraction * (1 << 53))
	zeros := bits.TrailingZeros64(whole)
	return whole >> zeros, exponent - 53 + zeros - lowestBit
}

// widenedFor returns the least window around w that holds x exactly.
func (w Window) widenedFor(x float64) Window {
	if x == 0 {
		return w
	}
	odd, place := split(x)
	return Window{min(w.Low, place/64), max(w.High, (place+bits.Len64(odd)+headroom+63)/64)}
}

// encode writes x, which fits the window, to limbs that are zero.
func (w Window) encode(dst []uint64, x float64) {
	if x == 0 {
		return
	}
	odd, place := split(x)
	limb, shift := place/64-w.Low, place%64
	dst[limb] = odd << shift
	if above := odd >> (64 - shift); above != 0 {
		dst[limb+1] = above
	}
	if x < 0 {
		negate(dst)
	}
}

// decode returns the float nearest to a number, which it overwrites.
func (w Window) decode(number []uint64) float64 {
	sign := 1.0
	if int64(number[len(number)-1]) < 0 {
		sign = -1
		negate(number)
	}
	top := len(number) - 1
	for top > 0 && number[top] == 0 {
		top--
	}
	shift := bits.LeadingZeros64(number[top])
	leading, rest := number[top]<<shift, uint64(0)
	if top > 0 {
		leading, rest = leading|number[top-1]>>(64-shift), number[top-1]<<shift
		for _, limb := range number[:top-1] {
			rest |= limb
		}
	}
	// The lowest bit stands for all those below it, and so decides a tie.
	return sign * math.Ldexp(float64(leading|min(rest, 1)), 64*(w.Low+top)-shift+lowestBit)
}

func negate(number []uint64) {
	var borrow uint64
	for i, limb := range number {
		number[i], borrow = bits.Sub64(0, limb, borrow)
	}
}
