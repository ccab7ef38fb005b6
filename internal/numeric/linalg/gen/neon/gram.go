package main

const (
	panelWidth = 4
	// tilePanels is the width of a full tile, which is one panel high. Its sums take 24 of
	// the 32 registers, and the operands of one step the other eight.
	tilePanels = 3
)

func (p *program) pack() {
	p.function("pack", "(row, dst []float64, step int, scale float64)", func(f *function) {
		row, dst, left := f.base("row"), f.base("dst"), f.length("row")
		step, scale := f.inBytes(f.number("step"), float64s), f.argument("scale")
		scaled := func(count int) []vector {
			piece := f.load(row, count)
			for _, v := range piece {
				f.apply(multiply, v, v, scale)
			}
			return piece
		}
		f.consume(left, panelWidth, func() { f.emit("VST1.P %s, (%s)(%s)", list(scaled(panelWidth)), dst, step) })
		f.emit("CBZ %s, whole", left)
		f.emit("VST1 %s, (%s)", list(f.zeros(panelWidth/2)), dst)
		f.consume(left, 1, func() { f.store(dst, 1, scaled(1)) })
		f.body.WriteString("whole:\n")
	})
}

func (p *program) addStrip() {
	p.function("addStrip", "(c []float64, stride int, a, b []float64, step, count, depth int, sign float64)", func(f *function) {
		c, b, left := f.base("c"), f.base("b"), f.number("count")
		stride, step := f.inBytes(f.number("stride"), float64s), f.inBytes(f.number("step"), float64s)
		for count := tilePanels; count > 0; count-- {
			f.consume(left, count, func() {
				panels := make([]integer, count)
				for j := range panels {
					panels[j] = f.copyOf(b)
					f.emit("ADD %s, %s", step, b)
				}
				f.addTile(f.copyOf(c), stride, f.multiplyPanels(panels))
				f.emit("ADD $%d, %s", 8*panelWidth*count, c)
			})
		}
	})
}

// multiplyPanels returns the rows of the tile aᵀb, for the parameter a and some panels b.
func (f *function) multiplyPanels(panels []integer) (tile [panelWidth][]vector) {
	for i := range tile {
		tile[i] = f.zeros(len(panels) * panelWidth / 2)
	}
	a := f.base("a")
	f.consume(f.number("depth"), 1, func() {
		left, right := f.load(a, panelWidth), []vector(nil)
		for _, panel := range panels {
			right = append(right, f.load(panel, panelWidth)...)
		}
		for j, v := range right {
			for i, sums := range tile {
				f.apply(addLaneProduct[i%2], sums[j], v, left[i/2])
			}
		}
	})
	return tile
}

// addTile adds the parameter sign times a tile to the rows that start stride apart.
func (f *function) addTile(row, stride integer, tile [panelWidth][]vector) {
	sign := f.argument("sign")
	for _, sums := range tile {
		f.scope(func() {
			from, to := f.copyOf(row), f.copyOf(row)
			for ; len(sums) > 0; sums = sums[panelWidth/2:] {
				target := f.load(from, panelWidth)
				for j, v := range target {
					f.apply(addProduct, v, sign, sums[j])
				}
				f.store(to, panelWidth, target)
			}
		})
		f.emit("ADD %s, %s", stride, row)
	}
}
