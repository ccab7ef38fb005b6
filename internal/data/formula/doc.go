// Package formula turns R's model formulas into features, with the columns of R's model.matrix.
//
// A formula becomes features in steps, since each needs to know more of the data:
//
//	[Parse]           the text alone
//	[Formula.Expand]  the names of the columns, which give the terms of a [Model]
//	[Model.Code]      which columns are text, and their levels
//	[Model.Settle]    sums over all rows, which give the knots and the polynomials' recurrences
//	[Model.Compile]   nothing more: a [Program] makes each row's features
//
// A Model is plain data. It travels to the workers, and is saved with the coefficients.
package formula

// Limits, far above real use, that keep a short formula from taking all memory or time.
const (
	maxLength  = 100_000 // bytes of text
	maxNesting = 50
	maxTerms   = 100_000
	// maxWork counts the variables of all the terms that are made, repeats included.
	maxWork = 2_000_000
	// maxColumns counts the features, and maxEntries those that are not zero in one row.
	maxColumns = 10_000_000
	maxEntries = 100_000
	maxDegree  = 20
	maxKnots   = 100
	maxBases   = 200
)
