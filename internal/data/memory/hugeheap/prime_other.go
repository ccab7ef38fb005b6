//go:build !linux

package hugeheap

func prime() {}
