package linalg

// MirrorLower copies the lower triangle of the n × n matrix a over its upper triangle.
func MirrorLower(a []float64, n int) {
	const band = 2 * lineFloats // rows read together, so that whole cache lines are written
	for top := 0; top < n; top += band {
		bottom := min(top+band, n)
		for j := range bottom {
			for i := max(top, j+1); i < bottom; i++ {
				a[j*n+i] = a[i*n+j]
			}
		}
	}
}

// MulSym sets dst to a·x, where a is square, row-major and stored in full. The two vectors
// must not overlap.
func MulSym(dst, a, x []float64) {
	n := len(x)
	dotRows(first(n, dst), first(n*n, a), x)
}
