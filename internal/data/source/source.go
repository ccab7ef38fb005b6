// Package source finds the files that a worker may read, and names them by content.
package source

import "io"

// Source is one file. Equal values on two workers are replicas of the same data.
type Source struct {
	// Name is relative to the worker's data folder, or the path as a local user gave it.
	Name string
	// Digest is a hash of the whole content.
	Digest string
	Size   int64
}

// Piece is part number Part, counted from 0, of a source cut into Parts parts.
// The reader of the format decides where the cuts fall, from the content alone.
type Piece struct {
	Source      Source
	Part, Parts int
}

// File is an open source. Close fails if the content changed while it was open.
type File interface {
	io.ReaderAt
	io.Closer
}

// ReadsAhead is a file that fetches more than it is asked for.
type ReadsAhead interface {
	// StopAt says that a run of reads will end at an offset.
	StopAt(offset int64)
}

// Catalog is the data that one worker holds. It is safe for concurrent use.
type Catalog interface {
	// List returns the sources that a file name, folder or pattern matches, sorted by
	// name. No match is not an error: another worker may hold the data.
	List(pattern string) ([]Source, error)
	// Open fails if the content is no longer what the source names.
	Open(Source) (File, error)
}
