package loss

// Scores is what a family's metrics are made of.
type Scores struct {
	MeanLoss float64
	// Coverage is the share of the labels at or below their prediction.
	Coverage float64
}

// Metric is a measure of quality on new data.
type Metric struct {
	// Key is its name in JSON, and Title its name for people.
	Key, Title string
	Of         func(Scores) float64
}

// Quality words a mean loss for the summary of a fit.
type Quality struct {
	Title string
	Of    func(meanLoss float64) float64
	// Explained follows the percentage by which the loss is below a constant prediction's.
	Explained string
}

var (
	logLossMetric  = Metric{"log_loss", "Log loss", func(s Scores) float64 { return s.MeanLoss }}
	devianceMetric = Metric{"mean_deviance", "Mean deviance", func(s Scores) float64 { return 2 * s.MeanLoss }}

	plainQuality    = Quality{"mean loss", func(loss float64) float64 { return loss }, "below a constant's"}
	logLossQuality  = Quality{"log loss", plainQuality.Of, "of deviance explained"}
	devianceQuality = Quality{"mean deviance", func(loss float64) float64 { return 2 * loss }, "of deviance explained"}
)
