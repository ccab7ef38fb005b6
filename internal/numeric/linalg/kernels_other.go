//go:build !amd64 && !arm64

package linalg

func supportedKernels() []kernelSet { return []kernelSet{portable} }
