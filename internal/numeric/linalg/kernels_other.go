//go:build !amd64

package linalg

func supportedKernels() []kernelSet { return []kernelSet{portable} }
