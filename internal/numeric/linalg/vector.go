package linalg

// Dot returns the inner product of x and y.
func Dot(x, y []float64) float64 { return kernels.dot(x, first(len(x), y)) }

// Sum returns the sum of x.
func Sum(x []float64) float64 { return kernels.sum(x) }

// Axpy adds a·x to dst.
func Axpy(dst []float64, a float64, x []float64) { kernels.axpy(first(len(x), dst), a, x) }

// Exp sets dst[i] to the exponential of x[i]. The two may be the same slice.
func Exp(dst, x []float64) { kernels.exp(first(len(x), dst), x) }

// Log sets dst[i] to the natural logarithm of x[i]. The two may be the same slice.
func Log(dst, x []float64) { kernels.log(first(len(x), dst), x) }

// Log1p sets dst[i] to log(1 + x[i]), accurately near zero. The two may be the same slice.
func Log1p(dst, x []float64) { kernels.log1p(first(len(x), dst), x) }

// first returns x[:n], and panics rather than reach into spare capacity. It is the bounds
// check that the kernels leave to their callers.
func first(n int, x []float64) []float64 { return x[:n:len(x)] }
