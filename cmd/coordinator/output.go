package main

import (
	"encoding/json"
	"io"
)

// printJSON writes value as one JSON object on one line.
func printJSON(to io.Writer, value any) error {
	encoder := json.NewEncoder(to)
	encoder.SetEscapeHTML(false)
	return encoder.Encode(value)
}
