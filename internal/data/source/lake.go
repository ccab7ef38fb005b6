package source

import (
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/kedge/kedge/internal/usage"
)

// TableFormat names the format of the managed table whose top folder this is, or returns
// nothing. Such a folder also keeps files that were deleted, replaced or never committed, and
// only its log tells which count. Children lists the names in a folder.
func TableFormat(folder string, children func(folder string) []string) string {
	for _, name := range children(folder) {
		switch name {
		case "_delta_log":
			return "a Delta Lake table"
		case ".hoodie":
			return "a Hudi table"
		case "_spark_metadata":
			return "the output of a Spark streaming job"
		case "metadata":
			if slices.ContainsFunc(children(path.Join(folder, name)), isIcebergMetadata) {
				return "an Iceberg table"
			}
		}
	}
	return ""
}

// Iceberg numbers its versions as v3.metadata.json or 00003-UUID.metadata.json.
var isIcebergMetadata = regexp.MustCompile(`^(?:v\d+|\d+-[^.]+)(?:\.gz)?\.metadata\.json(?:\.gz)?$|^version-hint\.text$|^snap-\d+.*\.avro$`).MatchString

// InTable is the refusal of a file that belongs to a managed table.
func InTable(name, format string) error {
	return usage.Errorf("%s is part of %s, whose folder also keeps rows that were deleted or never committed; "+
		"export the table's current rows as plain Parquet or CSV to another folder, and name that", name, format)
}

// managedTables remembers, for each folder looked at, the format of the table that it lies in.
type managedTables map[string]string

// check refuses a file in a managed table, however it was reached: by the table's folder, by a
// pattern that reaches into it, or through a link. Place is the file's path on this machine.
func (known managedTables) check(name, place string) error {
	if info, err := os.Lstat(place); err == nil && info.Mode()&os.ModeSymlink != 0 {
		place = realPath(place)
	}
	folder := filepath.Dir(place)
	format, ok := known[folder]
	if !ok {
		format = known.around(realPath(folder))
		known[folder] = format
	}
	if format != "" {
		return InTable(name, format)
	}
	return nil
}

func (known managedTables) around(folder string) string {
	format, ok := known[folder]
	if ok {
		return format
	}
	if format = TableFormat(filepath.ToSlash(folder), markersIn); format == "" && filepath.Dir(folder) != folder {
		format = known.around(filepath.Dir(folder))
	}
	known[folder] = format
	return format
}

// markersIn lists what TableFormat looks for, without reading all of a large folder.
func markersIn(folder string) (names []string) {
	if strings.HasSuffix(folder, "/metadata") {
		entries, _ := os.ReadDir(folder) // what cannot be listed marks nothing
		for _, entry := range entries {
			names = append(names, entry.Name())
		}
	}
	for _, name := range []string{"_delta_log", ".hoodie", "_spark_metadata", "metadata"} {
		if info, err := os.Stat(path.Join(folder, name)); err == nil && info.IsDir() {
			names = append(names, name)
		}
	}
	return names
}

// realPath is absolute and free of links, as far as that can be found.
func realPath(name string) string {
	if absolute, err := filepath.Abs(name); err == nil {
		name = absolute
	}
	if resolved, err := filepath.EvalSymlinks(name); err == nil {
		name = resolved
	}
	return name
}
