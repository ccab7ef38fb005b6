package loss

var _ = register(Family{
	Name: "hinge", Labels: TwoClasses, Scores: true,
	Quality: plainQuality, Simulate: simulateClass,
	build: func(settings) Loss { return Piecewise{low: -1, high: 0, margin: true} },
})
