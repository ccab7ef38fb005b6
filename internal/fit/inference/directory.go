package inference

import (
	"cmp"
	"slices"

	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/data/dataset"
)

// A cluster's rows may lie on several shards, and its scores must be added before they are
// squared. To learn from a sum which clusters those are, the shards enter their keys in an
// invertible Bloom lookup table (Goodrich and Mitzenmacher).

// batch is the keys that leave the remainder Index when divided by Count.
type batch struct{ Index, Count int }

type directoryRequest struct {
	Batch batch
	// Width is the number of cells in each of the table's parts.
	Width int
}

// directory is a table in which a key is added to one cell of each part. All its numbers are
// whole and small enough to add without rounding.
type directory struct {
	// Low and High are the halves of the keys, and Check a hash of them.
	Count, Low, High, Check []float64
}

const (
	parts    = 3
	halfBits = dataset.KeyBits / 2
	maxWidth = 1 << 24
)

// scramble returns unrelated bits for each salt.
func scramble(key uint64, salt int) uint64 {
	h := (key + uint64(salt)<<dataset.KeyBits) * 0x9e3779b97f4a7c15
	h = (h ^ h>>32) * 0xd6e8feb86659fd93
	return h ^ h>>32
}

func check(key uint64) float64 { return float64(scramble(key, parts) >> 32) }

// add enters a key so many times, and returns its cells.
func (d *directory) add(key uint64, times float64) (cells [parts]int) {
	width := len(d.Count) / parts
	for part := range cells {
		cell := part*width + int(scramble(key, part)%uint64(width))
		d.Count[cell] += times
		d.Low[cell] += times * float64(key%(1<<halfBits))
		d.High[cell] += times * float64(key>>halfBits)
		d.Check[cell] += times * check(key)
		cells[part] = cell
	}
	return cells
}

// peel empties the table, each time by a cell that holds copies of just one key. It returns the
// keys that were entered more than once, and fails if the table was too full.
func (d *directory) peel() (repeated []uint64, ok bool) {
	pending := make([]int, 0, len(d.Count))
	for cell := range d.Count {
		pending = append(pending, cell)
	}
	for budget := len(pending); len(pending) > 0 && budget > 0; pending = pending[1:] {
		cell := pending[0]
		count := d.Count[cell]
		if count < 1 {
			continue
		}
		key := uint64(d.High[cell]/count)<<halfBits + uint64(d.Low[cell]/count)
		if count*check(key) != d.Check[cell] {
			continue
		}
		if count > 1 {
			repeated = append(repeated, key)
		}
		cells := d.add(key, -count)
		pending, budget = append(pending, cells[:]...), budget-1
	}
	slices.Sort(repeated)
	return repeated, !slices.ContainsFunc(d.Count, func(count float64) bool { return count != 0 })
}

// sharedKeys returns the keys of a batch that several shards have, given about how many it has in all.
func sharedKeys(link *cluster.Link, of batch, keys int) ([]uint64, error) {
	// Peeling nearly always succeeds above 1.23 cells for each key.
	for width := keys/2 + 32; width <= maxWidth; width = 2*width + 1 {
		d, err := askDirectory.Ask(link, directoryRequest{of, width})
		if err != nil {
			return nil, err
		}
		if size := parts * width; len(d.Count) != size || len(d.Low) != size || len(d.High) != size || len(d.Check) != size {
			break
		}
		if shared, ok := d.peel(); ok {
			return shared, nil
		}
	}
	return nil, cluster.ErrShape
}

func (s *Responder) directory(request directoryRequest) (directory, error) {
	if request.Width < 1 || request.Width > maxWidth || request.Batch.Count < 1 {
		return directory{}, cluster.ErrShape
	}
	size := parts * request.Width
	d := directory{make([]float64, size), make([]float64, size), make([]float64, size), make([]float64, size)}
	s.eachCluster(request.Batch.Index, request.Batch.Count, func(key uint64, _ []int32) { d.add(key, 1) })
	return d, nil
}

// eachCluster visits the clusters of one batch, with their rows that have a positive weight.
func (s *Responder) eachCluster(index, batches int, visit func(key uint64, rows []int32)) {
	if s.byKey == nil {
		for i := range s.Key {
			if s.Weight == nil || s.Weight[i] > 0 {
				s.byKey = append(s.byKey, int32(i))
			}
		}
		slices.SortFunc(s.byKey, func(a, b int32) int { return cmp.Or(cmp.Compare(s.Key[a], s.Key[b]), cmp.Compare(a, b)) })
	}
	for rows := s.byKey; len(rows) > 0; {
		key, end := s.Key[rows[0]], 1
		for end < len(rows) && s.Key[rows[end]] == key {
			end++
		}
		if uint64(key)%uint64(batches) == uint64(index) {
			visit(uint64(key), rows[:end])
		}
		rows = rows[end:]
	}
}
