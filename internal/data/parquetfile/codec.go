package parquetfile

import (
	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/compress"
)

// codecs are the library's, except that they leave an empty page alone. Writers store a page of
// nothing but nulls as no bytes at all, which is not a compressed stream.
var codecs = parquet.FileCompressionCodecs(
	skipEmpty{&parquet.Snappy}, skipEmpty{&parquet.Gzip}, skipEmpty{&parquet.Brotli}, skipEmpty{&parquet.Zstd}, skipEmpty{&parquet.Lz4Raw},
)

type skipEmpty struct{ compress.Codec }

func (c skipEmpty) Decode(dst, src []byte) ([]byte, error) {
	if len(src) == 0 {
		return dst[:0], nil
	}
	return c.Codec.Decode(dst, src)
}
