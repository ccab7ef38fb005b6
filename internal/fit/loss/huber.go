package loss

import "math"

var _ = register(Family{
	Name: "huber", Labels: Numbers, Location: true,
	Parameter: Parameter{
		Name: "huber-delta", Help: "the huber loss turns linear at a residual of `X`", Default: 1.35,
		Allows: func(delta float64) bool { return delta > 0 && !math.IsInf(delta, 0) },
		Advice: "give a positive number, in the label's units, or use --loss quantile for absolute errors",
	},
	Quality: plainQuality, Simulate: simulateNumber,
	build: func(s settings) Loss { return Piecewise{low: -s.parameter, high: s.parameter, rounded: true} },
})
