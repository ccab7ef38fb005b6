package linalg

// Sequence returns the indices 0 to n − 1.
func Sequence(n int) []int32 {
	indices := make([]int32, n)
	for i := range indices {
		indices[i] = int32(i)
	}
	return indices
}
