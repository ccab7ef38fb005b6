package text

import (
	"fmt"
	"io"
	"strings"

	"golang.org/x/text/transform"
)

// maxWhole bounds a text that is held in memory.
const maxWhole = 1 << 30

// ReadAll returns a file's text in UTF-8, with "\n" for line ends. It takes bytes that are not
// UTF-8 as Windows-1252.
func ReadAll(r io.Reader) (string, error) {
	decoded, err := NewReader(r, "")
	if err != nil {
		return "", err
	}
	var content strings.Builder
	if _, err := io.Copy(&content, io.LimitReader(transform.NewReader(decoded, westernFallback{}), maxWhole)); err != nil {
		return "", err
	}
	if content.Len() == maxWhole {
		return "", fmt.Errorf("the text exceeds the limit of %d MiB: solve a smaller problem", maxWhole>>20)
	}
	return strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n").Replace(content.String()), nil
}
