// Package dataset turns delimited tables, LIBSVM and Parquet files into matrices.
//
// What a column means can depend on rows that another worker holds, so a fit reads its
// data in steps:
//
//	worker       [Load] parses a shard's pieces, and [Raw.Summary] describes their columns
//	coordinator  [Screen] refuses unfit columns from outlines alone, and [Audit] accounts for the rows
//	coordinator  [Settle] makes one [Encoding] of all the summaries
//	worker       [Raw.Build] applies it, in place where it can, and gives [Rows]
//
// Parsed and built rows live in a [spill.Arena], in memory or on disk. Under a cache, Load and
// Build both look there first.
//
// [Stream] applies a settled encoding to new data, a batch at a time.
//
// The formats themselves are read by the packages delimited, libsvm and parquetfile, on
// top of text (decoding and cutting), number and cell.
//
// Errors cross the network. They name files, lines and columns, and never a cell's value.
package dataset

import "github.com/kedge/kedge/internal/data/libsvm"

// Limits, far above real use, that keep a small faulty file from taking all memory.
const (
	maxFeatures = libsvm.MaxIndex
	maxClasses  = 1000
	// maxLevels holds for a column named by --categorical, and maxGuessedLevels for others.
	maxLevels        = 10_000_000
	maxGuessedLevels = 1000
)
