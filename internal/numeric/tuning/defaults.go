package tuning

// The defaults of halpern.Settings, which those who drive a run in parts have to know.
const (
	DefaultTolerance     = 1e-6
	DefaultMaxIterations = 1_000_000
	DefaultCheckEvery    = 10
)
