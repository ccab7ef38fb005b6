package glm

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"runtime"
	"slices"
	"sync"
)

// listWriter writes a model whose lists over the features were left empty, and fills those in as
// it goes. Package json would hold all their text at once, and make it on one core. Like its
// bufio.Writer, it keeps the first error.
type listWriter struct {
	*bufio.Writer
	// rest is the JSON that has yet to be written.
	rest []byte
	err  error
}

func encodeJSON[T any](value T) ([]byte, error) {
	var text bytes.Buffer
	encoder := json.NewEncoder(&text)
	encoder.SetEscapeHTML(false)
	err := encoder.Encode(value)
	return text.Bytes(), err
}

func (f file) write(to io.Writer) error {
	features, coefficients, deviations := f.Features, f.Coefficients, f.Deviations
	f.Features, f.Coefficients, f.Deviations = []string{}, coefficients[:0], deviations[:0]
	w := listWriter{Writer: bufio.NewWriter(to)}
	if w.rest, w.err = encodeJSON(f); w.err != nil {
		return w.err
	}
	w.enter("features")
	writeEntries(&w, features)
	w.enter("coefficients")
	for output, list := range coefficients {
		if output > 0 {
			w.put([]byte(","))
		}
		w.put([]byte("["))
		writeEntries(&w, list)
		w.put([]byte("]"))
	}
	w.enter("deviations")
	writeEntries(&w, deviations)
	w.put(w.rest)
	return errors.Join(w.err, w.Flush())
}

func (w *listWriter) put(text []byte) {
	if w.err == nil {
		_, _ = w.Write(text) // Flush reports it
	}
}

// enter writes up to the first entry of a key's list, unless that is null. No string can pass for
// a key, since its quotes are escaped.
func (w *listWriter) enter(key string) {
	opening := []byte(`"` + key + `":`)
	end := bytes.Index(w.rest, opening) + len(opening)
	if w.rest[end] == '[' {
		end++
	}
	w.put(w.rest[:end])
	w.rest = w.rest[end:]
}

func writeEntries[T string | float64](w *listWriter, list []T) {
	const chunkEntries = 1 << 14
	separator := ""
	for batch := range slices.Chunk(list, chunkEntries*runtime.GOMAXPROCS(0)) {
		chunks := slices.Collect(slices.Chunk(batch, chunkEntries))
		texts, errs := make([][]byte, len(chunks)), make([]error, len(chunks))
		var encoders sync.WaitGroup
		for i, chunk := range chunks {
			encoders.Go(func() { texts[i], errs[i] = encodeJSON(chunk) })
		}
		encoders.Wait()
		if w.err = errors.Join(w.err, errors.Join(errs...)); w.err != nil {
			return
		}
		for _, text := range texts {
			w.put([]byte(separator))
			w.put(text[len("[") : len(text)-len("]\n")])
			separator = ","
		}
	}
}
