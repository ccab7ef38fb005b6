package linalg

import "unsafe"

// Scalar is an element of an array that holds no pointers, and so may lie outside the heap.
type Scalar interface {
	element | code | int | bool
}

// Allocator provides the arrays that grow with the rows, in memory or on disk.
type Allocator interface {
	// Allocate returns zeroed bytes that are aligned for any Scalar.
	Allocate(bytes int) []byte
}

// Make returns n zeros from an allocator or, if that is nil, from the heap.
func Make[T Scalar](memory Allocator, n int) []T { return MakeRecords[T](memory, n) }

// MakeRecords is Make for a struct, which must hold no pointer.
func MakeRecords[T any](memory Allocator, n int) []T {
	if memory == nil {
		return make([]T, n)
	}
	return unsafe.Slice((*T)(unsafe.Pointer(unsafe.SliceData(memory.Allocate(n*sizeOf[T]())))), n)
}

// As returns aligned bytes as an array, without copying.
func As[T Scalar](bytes []byte) []T {
	return unsafe.Slice((*T)(unsafe.Pointer(unsafe.SliceData(bytes))), len(bytes)/sizeOf[T]())
}

// Bytes is the inverse of As.
func Bytes[T Scalar](array []T) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(array))), len(array)*sizeOf[T]())
}

func sizeOf[T any]() int { return int(unsafe.Sizeof(*new(T))) }

// makeBytes returns at least n bytes that are aligned for any Scalar.
func makeBytes(memory Allocator, n int) []byte {
	return Bytes(Make[float64](memory, (n+floatBytes-1)/floatBytes))
}
