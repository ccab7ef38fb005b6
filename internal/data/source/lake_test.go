package source

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/kedge/kedge/internal/usage"
)

func TestManagedTablesAreNeverPlainFolders(t *testing.T) {
	for marker, format := range map[string]string{
		"_delta_log/00000000000000000000.json": "Delta",
		".hoodie/hoodie.properties":            "Hudi",
		"_spark_metadata/0":                    "streaming",
		"metadata/v1.metadata.json":            "Iceberg",
		"metadata/00001-4f2a.metadata.json":    "Iceberg",
	} {
		dir := tree(t, "lake/t/"+marker, "lake/t/data/day=1/part-0", "link -> lake/t/data/day=1/part-0", "lake/plain/part-0")
		wantRefusal := func(c Catalog, pattern string) {
			if _, err := c.List(pattern); !usage.Is(err) || !strings.Contains(err.Error(), format) {
				t.Errorf("with %s, %s gave %v", marker, pattern, err)
			}
		}
		for _, pattern := range []string{"lake", "lake/t", "lake/t/data/day=1", "lake/*/data/*/part-*", "lake/t/data/day=1/part-0", "link"} {
			wantRefusal(folder(t, dir), pattern)
			wantRefusal(NewLocal(nil), filepath.Join(dir, pattern))
		}
		wantRefusal(folder(t, filepath.Join(dir, "lake/t/data")), "*")
		if got := list(t, folder(t, dir), "lake/plain"); len(got) != 1 {
			t.Errorf("the folder beside the table gave %v", got)
		}
	}
}

func TestFolderNamedMetadataIsNoTable(t *testing.T) {
	if got := list(t, folder(t, tree(t, "a.csv", "metadata/survey.metadata.json")), "a.csv"); len(got) != 1 {
		t.Errorf("got %v", got)
	}
}
