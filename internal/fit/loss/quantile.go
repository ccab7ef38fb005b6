package loss

var _ = register(Family{
	Name: "quantile", Labels: Numbers, Location: true, Kinked: true,
	Parameter: Parameter{
		Name: "quantile", Help: "the level `X` of the quantile loss", Default: 0.5,
		Allows: func(level float64) bool { return level > 0 && level < 1 },
		Advice: "give a number between 0 and 1, such as 0.9",
	},
	Metrics: []Metric{{"coverage", "Coverage", func(s Scores) float64 { return s.Coverage }}},
	Quality: plainQuality, Simulate: simulateNumber,
	build: func(s settings) Loss { return Piecewise{low: -s.parameter, high: 1 - s.parameter} },
})
