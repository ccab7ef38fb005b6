// Package linalg holds the matrices of data rows and the arithmetic that a fit spends its
// time in: products with blocks of rows, weighted Gram matrices, Cholesky factors, and the
// exponential and logarithm of whole vectors.
//
// A shard's rows are stored once, as a [Compact] table or as [Sparse] pairs, and never change.
// A [View] centres, scales and selects their columns.
//
// Everything rests on a small set of kernels. The set exists in portable Go and, on amd64,
// in AVX2 and AVX-512 assembly written by the program in the gen folder. The best set that
// the processor supports is chosen at start; the variable KEDGE_KERNEL (portable, avx2 or
// avx512) caps the choice. Each set always gives the same bits for the same input, but two
// sets may round differently.
package linalg
