package loss

var _ = register(Family{
	Name: "hinge", Labels: TwoClasses, Kinked: true, Scores: true,
	Quality: plainQuality, Simulate: simulateClass,
	build: func(settings) Loss { return Piecewise{low: -1, high: 0, margin: true} },
})
