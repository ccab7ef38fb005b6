package main

import . "github.com/mmcloughlin/avo/build"

// tilePanels is the width of a full tile, which is one panel high. Its sums take 12 of
// AVX2's 16 registers and 24 of AVX-512's 32; the operands of one step take four more.
const tilePanels = 3

func (s isa) pack() {
	s.function("pack", "(row, dst []float64, step int, scale float64)", func() {
		row, dst, step, scale := base("row"), base("dst"), inBytes(number("step")), s.argument("scale")
		s.sweep(length("row"), []integer{row}, func(m mask) {
			PREFETCHT0(at(row, prefetchBytes))
			s.store(s.apply(VMULPD, scale, s.load(at(row, 0), m)), at(dst, 0), nil)
			ADDQ(step, dst)
		})
	})
}

func (s isa) addStrip() {
	const signature = "(c []float64, stride int, a, b []float64, step, count, depth int, sign float64)"
	s.function("addStrip", signature, func() {
		c, b, left := base("c"), base("b"), number("count")
		stride, step := inBytes(number("stride")), inBytes(number("step"))
		for panels := tilePanels; panels > 0; panels-- {
			consume(left, panels, func() {
				rows := newRowPointers(c, stride, s.lanes)
				s.eachOfTile(panels, func(i, j int) { PREFETCHT0(rows.row(i).Offset((j+1)*s.bytes() - 1)) })
				sums := s.multiplyPanels(newRowPointers(b, step, panels), panels)
				sign := s.argument("sign")
				s.eachOfTile(panels, func(i, j int) {
					target := rows.row(i).Offset(j * s.bytes())
					VFMADD213PD(target, sign, sums[i*panels+j])
					VMOVUPD(sums[i*panels+j], target)
				})
				advance(panels*s.bytes(), c)
				for range panels {
					ADDQ(step, b)
				}
			})
		}
	})
}

// eachOfTile visits vector j of row i for a whole tile.
func (s isa) eachOfTile(panels int, visit func(i, j int)) {
	for i := range s.lanes {
		for j := range panels {
			visit(i, j)
		}
	}
}

// multiplyPanels returns, row by row, the tile aᵀb for the parameter a and some panels b.
func (s isa) multiplyPanels(b rowPointers, panels int) []vector {
	a, sums := base("a"), s.zeros(s.lanes*panels)
	consume(number("depth"), 1, func() {
		right := make([]vector, panels)
		for j := range right {
			right[j] = s.load(b.row(j), nil)
		}
		for i := range s.lanes {
			left := s.broadcast(at(a, i*floatBytes))
			for j := range right {
				VFMADD231PD(left, right[j], sums[i*panels+j])
			}
		}
		advance(s.bytes(), a, b.pointers[0])
	})
	return sums
}
