package s3

import (
	"bytes"
	"testing"

	"github.com/parquet-go/parquet-go"

	"github.com/kedge/kedge/internal/data/dataset"
	"github.com/kedge/kedge/internal/data/source"
)

func TestShardOfParquetDownloadsLittleMoreThanItsShare(t *testing.T) {
	type row struct{ A, B, C, D, E, F, G, Y float64 }
	const groups, rowsInGroup = 4, 100_000
	var content bytes.Buffer
	writer := parquet.NewGenericWriter[row](&content, parquet.MaxRowsPerRowGroup(rowsInGroup))
	_, err := writer.Write(make([]row, groups*rowsInGroup))
	must(t, err)
	must(t, writer.Close())
	server := bucketOf(t)
	server.Put("table", content.Bytes())
	c := under(t, "")
	listed, err := c.List("table")
	must(t, err)

	_, err = dataset.Load(t.Context(), c, []source.Piece{{Source: listed[0], Part: 1, Parts: groups}}, dataset.Options{Label: "Y", Drop: []string{"A", "B", "C", "D"}})
	must(t, err)
	if share := int64(content.Len() / groups / 2); server.Sent.Load() < share*9/10 || server.Sent.Load() > 2*share {
		t.Errorf("%d bytes were sent, in %d requests, for a share of %d", server.Sent.Load(), server.Requests.Load(), share)
	}
}
