package main

func (p *program) dot() {
	p.function("dot", "(x, y []float64) float64", func(f *function) {
		x, y, sums := f.base("x"), f.base("y"), f.zeros(4)
		f.sweep(f.length("x"), 8, func(count int) {
			left, right := f.load(x, count), f.load(y, count)
			for i := range left {
				f.apply(addProduct, sums[i], left[i], right[i])
			}
		})
		f.emit("FMOVD F%d, ret+%d(FP)", f.total(sums), f.offsets["ret"])
	})
}

func (p *program) sum() {
	p.function("sum", "(x []float64) float64", func(f *function) {
		x, sums := f.base("x"), f.zeros(4)
		f.sweep(f.length("x"), 8, func(count int) {
			for i, v := range f.load(x, count) {
				f.apply(add, sums[i], sums[i], v)
			}
		})
		f.emit("FMOVD F%d, ret+%d(FP)", f.total(sums), f.offsets["ret"])
	})
}

func (p *program) axpy() {
	p.function("axpy", "(dst []float64, a float64, x []float64)", func(f *function) {
		from, to, x, a := f.base("dst"), f.base("dst"), f.base("x"), f.argument("a")
		f.sweep(f.length("dst"), 8, func(count int) {
			sums := f.load(from, count)
			for i, v := range f.load(x, count) {
				f.apply(addProduct, sums[i], a, v)
			}
			f.store(to, count, sums)
		})
	})
}
