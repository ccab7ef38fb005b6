package linalg

import "math"

const portableWidth = 4

var portable = kernelSet{
	name: "portable", panelWidth: portableWidth,
	dot: dotPortable, sum: sumPortable, axpy: axpyPortable,
	exp: elementwise(scalarExp), log: elementwise(scalarLog), log1p: elementwise(math.Log1p),
	dotRows: dotRowsPortable, addRows: addRowsPortable,
	dotSparseRows: dotSparseRowsPortable, addSparseRows: addSparseRowsPortable,
	gather: gatherPortable, scatter: scatterPortable, addOnes: addOnesPortable,
	pack: packPortable, addStrip: addStripPortable,
	numbers: [...]numberKernels{
		Int8: portableNumbers[int8](), Int16: portableNumbers[int16](), Int32: portableNumbers[int32](),
		Float32: portableNumbers[float32](), Float64: portableNumbers[float64](),
	},
}

func elementwise(f func(float64) float64) func(dst, x []float64) {
	return func(dst, x []float64) {
		for i := range dst {
			dst[i] = f(x[i])
		}
	}
}

// scalarExp mends math.Exp, which overflows a little early on amd64, and underflows so on arm64.
func scalarExp(x float64) float64 {
	if x > 709 {
		return math.Exp(x-1) * math.E
	}
	if x < -740 {
		return math.Exp(x+64) * math.Exp(-64)
	}
	return math.Exp(x)
}

// scalarLog mends math.Log, which on amd64 is wrong for subnormal numbers.
func scalarLog(x float64) float64 {
	if x < 0x1p-1022 {
		return math.Log(x*0x1p54) - 54*math.Ln2
	}
	return math.Log(x)
}

func dotPortable(x, y []float64) float64 {
	var s0, s1, s2, s3 float64
	for ; len(x) >= 4 && len(y) >= 4; x, y = x[4:], y[4:] {
		s0 += x[0] * y[0]
		s1 += x[1] * y[1]
		s2 += x[2] * y[2]
		s3 += x[3] * y[3]
	}
	for i, v := range x {
		s0 += v * y[i]
	}
	return (s0 + s1) + (s2 + s3)
}

func sumPortable(x []float64) float64 {
	var s0, s1, s2, s3 float64
	for ; len(x) >= 4; x = x[4:] {
		s0 += x[0]
		s1 += x[1]
		s2 += x[2]
		s3 += x[3]
	}
	for _, v := range x {
		s0 += v
	}
	return (s0 + s1) + (s2 + s3)
}

func axpyPortable(dst []float64, a float64, x []float64) {
	for i, v := range x[:len(dst)] {
		dst[i] += a * v
	}
}

func dotRowsPortable(dst, a []float64, stride int, x []float64) {
	for i := range dst {
		dst[i] = dotPortable(x, a[i*stride:])
	}
}

func addRowsPortable(dst, a []float64, stride int, r []float64) {
	n, i := len(dst), 0
	for ; i+4 <= len(r); i += 4 {
		r0, r1, r2, r3 := r[i], r[i+1], r[i+2], r[i+3]
		a0, a1, a2, a3 := a[i*stride:][:n], a[(i+1)*stride:][:n], a[(i+2)*stride:][:n], a[(i+3)*stride:][:n]
		for j := range dst {
			dst[j] += r0*a0[j] + r1*a1[j] + r2*a2[j] + r3*a3[j]
		}
	}
	for ; i < len(r); i++ {
		axpyPortable(dst, r[i], a[i*stride:])
	}
}

func portableNumbers[T element]() numberKernels {
	return numberKernels{dotNumbersPortable[T], addNumbersPortable[T], widenPortable[T]}
}

func dotNumbersPortable[T element](dst []float64, a []byte, center, x []float64) {
	entries, n := As[T](a), len(center)
	x = x[:n]
	for i := range dst {
		row, j := entries[i*n:][:n], 0
		var s0, s1, s2, s3 float64
		for ; j+4 <= n; j += 4 {
			v, c, x := row[j:j+4:j+4], center[j:j+4:j+4], x[j:j+4:j+4]
			s0 += (float64(v[0]) - c[0]) * x[0]
			s1 += (float64(v[1]) - c[1]) * x[1]
			s2 += (float64(v[2]) - c[2]) * x[2]
			s3 += (float64(v[3]) - c[3]) * x[3]
		}
		for ; j < n; j++ {
			s0 += (float64(row[j]) - center[j]) * x[j]
		}
		dst[i] = (s0 + s1) + (s2 + s3)
	}
}

func addNumbersPortable[T element](dst []float64, a []byte, center, r []float64) {
	entries, n, i := As[T](a), len(center), 0
	dst = dst[:n]
	for ; i+4 <= len(r); i += 4 {
		r0, r1, r2, r3 := r[i], r[i+1], r[i+2], r[i+3]
		a0, a1, a2, a3 := entries[i*n:][:n], entries[(i+1)*n:][:n], entries[(i+2)*n:][:n], entries[(i+3)*n:][:n]
		for j, c := range center {
			dst[j] += r0*(float64(a0[j])-c) + r1*(float64(a1[j])-c) + r2*(float64(a2[j])-c) + r3*(float64(a3[j])-c)
		}
	}
	for ; i < len(r); i++ {
		for j, v := range entries[i*n:][:n] {
			dst[j] += r[i] * (float64(v) - center[j])
		}
	}
}

func widenPortable[T element](dst []float64, a []byte, center, unit []float64) {
	for j, v := range As[T](a)[:len(center)] {
		dst[j] = float64(v)/unit[j] - center[j]
	}
}

func dotSparseRowsPortable(dst, x []float64, start []int, index []int32, value []float64) {
	for i := range dst {
		var even, odd float64
		e, end := start[i], start[i+1]
		for ; e+1 < end; e += 2 {
			even += value[e] * x[index[e]]
			odd += value[e+1] * x[index[e+1]]
		}
		if e < end {
			even += value[e] * x[index[e]]
		}
		dst[i] = even + odd
	}
}

func addSparseRowsPortable(r, dst []float64, start []int, index []int32, value []float64) {
	for i, factor := range r {
		if factor == 0 {
			continue
		}
		columns := index[start[i]:start[i+1]]
		for e, v := range value[start[i]:][:len(columns)] {
			dst[columns[e]] += factor * v
		}
	}
}

func gatherPortable(dst, x []float64, index []int32, value []float64) {
	clear(dst)
	for e, j := range index {
		axpyPortable(dst, value[e], x[int(j)*len(dst):])
	}
}

func scatterPortable(r, dst []float64, index []int32, value []float64) {
	for e, j := range index {
		axpyPortable(dst[int(j)*len(r):][:len(r)], value[e], r)
	}
}

func addOnesPortable(ones []int32, gram []float64, n int, w float64, numbers []float64) {
	for e, j := range ones {
		row := gram[int(j)*n:][:n]
		axpyPortable(row[:len(numbers)], w, numbers)
		for _, other := range ones[:e+1] {
			row[other] += w
		}
	}
}

func packPortable(row, dst []float64, step int, scale float64) {
	for at := 0; len(row) > 0; at += step {
		var piece [portableWidth]float64
		row = row[copy(piece[:], row):]
		for j, v := range piece {
			dst[at+j] = scale * v
		}
	}
}

func addStripPortable(c []float64, stride int, a, b []float64, step, count, depth int, sign float64) {
	size := depth * portableWidth
	for panel := range count {
		for i := 0; i < portableWidth; i += 2 {
			tile := c[i*stride+panel*portableWidth:]
			addTwoRows(tile, tile[stride:], a[i:size], b[panel*step:][:size], sign)
		}
	}
}

// addTwoRows computes a 2 × 4 tile, the largest that every processor keeps in registers.
func addTwoRows(upper, lower, a, b []float64, sign float64) {
	var u0, u1, u2, u3, l0, l1, l2, l3 float64
	for p := 0; p+portableWidth <= len(b); p += portableWidth {
		left, right := a[p:p+2:p+2], b[p:p+portableWidth:p+portableWidth]
		u0 += left[0] * right[0]
		u1 += left[0] * right[1]
		u2 += left[0] * right[2]
		u3 += left[0] * right[3]
		l0 += left[1] * right[0]
		l1 += left[1] * right[1]
		l2 += left[1] * right[2]
		l3 += left[1] * right[3]
	}
	axpyPortable(upper[:portableWidth], sign, []float64{u0, u1, u2, u3})
	axpyPortable(lower[:portableWidth], sign, []float64{l0, l1, l2, l3})
}
