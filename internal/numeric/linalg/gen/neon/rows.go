package main

// rowsAtOnce share each load of a vector. A row's arithmetic is the same alone, so that its
// place in a block does not change its bits.
const rowsAtOnce = 4

// block is the parameter a: rows of one type of element, which may be read less their centres.
type block struct {
	*function
	element
	centred bool
	// next points to the first row that has not been handed out, and stride is in bytes.
	next, stride integer
}

func (f *function) floatRows() block {
	return block{f, float64s, false, f.base("a"), f.inBytes(f.number("stride"), float64s)}
}

func (f *function) centredRows(e element) block {
	return block{f, e, true, f.base("a"), f.inBytes(f.length("center"), e)}
}

// inGroups calls body with pointers to a few rows at a time.
func (b block) inGroups(count integer, body func(rows []integer)) {
	b.sweep(count, rowsAtOnce, func(count int) {
		rows := make([]integer, count)
		for i := range rows {
			rows[i] = b.copyOf(b.next)
			b.emit("ADD %s, %s", b.stride, b.next)
		}
		body(rows)
	})
}

// across sweeps over the columns, of which the slice has as many. Body is given a function
// that loads the same entries of a row.
func (b block) across(slice string, body func(count int, entries func(row integer) []vector)) {
	var center integer
	if b.centred {
		center = b.base("center")
	}
	b.sweep(b.length(slice), 4, func(count int) {
		var centres []vector
		if b.centred {
			centres = b.load(center, count)
		}
		body(count, func(row integer) []vector {
			entries := b.loadElements(b.element, row, count)
			for j, c := range centres {
				b.apply(subtract, entries[j], entries[j], c)
			}
			return entries
		})
	})
}

// dot sets dst to the rows' products with x.
func (b block) dot(columns string) {
	dst := b.base("dst")
	b.inGroups(b.length("dst"), func(rows []integer) {
		x, sums := b.base("x"), b.zeros(2*len(rows))
		b.across(columns, func(count int, entries func(integer) []vector) {
			factors := b.load(x, count)
			for i, row := range rows {
				for j, v := range entries(row) {
					b.apply(addProduct, sums[2*i+j], v, factors[j])
				}
			}
		})
		for i := range rows {
			b.store(dst, 1, []vector{b.total(sums[2*i:][:2])})
		}
	})
}

// add adds to dst the rows times their entries of r.
func (b block) add(columns string) {
	r := b.base("r")
	b.inGroups(b.length("r"), func(rows []integer) {
		from, to, factors := b.base("dst"), b.base("dst"), b.load(r, len(rows))
		b.across(columns, func(count int, entries func(integer) []vector) {
			sums := b.load(from, count)
			for i, row := range rows {
				for j, v := range entries(row) {
					b.apply(addLaneProduct[i%2], sums[j], v, factors[i/2])
				}
			}
			b.store(to, count, sums)
		})
	})
}

func (p *program) dotRows() {
	p.function("dotRows", "(dst, a []float64, stride int, x []float64)", func(f *function) { f.floatRows().dot("x") })
}

func (p *program) addRows() {
	p.function("addRows", "(dst, a []float64, stride int, r []float64)", func(f *function) { f.floatRows().add("dst") })
}

func (p *program) dotNumbers(e element) {
	p.function("dot"+e.name, "(dst []float64, a []byte, center, x []float64)", func(f *function) { f.centredRows(e).dot("center") })
}

func (p *program) addNumbers(e element) {
	p.function("add"+e.name, "(dst []float64, a []byte, center, r []float64)", func(f *function) { f.centredRows(e).add("center") })
}

func (p *program) widenNumbers(e element) {
	p.function("widen"+e.name, "(dst []float64, a []byte, center, unit []float64)", func(f *function) {
		dst, a, center, unit := f.base("dst"), f.base("a"), f.base("center"), f.base("unit")
		f.sweep(f.length("center"), 4, func(count int) {
			entries := f.loadElements(e, a, count)
			if e.integer {
				for j, u := range f.load(unit, count) {
					f.apply(divide, entries[j], entries[j], u)
				}
			}
			for j, c := range f.load(center, count) {
				f.apply(subtract, entries[j], entries[j], c)
			}
			f.store(dst, count, entries)
		})
	})
}
