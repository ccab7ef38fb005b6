package linalg

func supportedKernels() []kernelSet { return []kernelSet{portable} }
