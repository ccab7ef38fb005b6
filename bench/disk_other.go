//go:build !linux

package main

import "math"

func bytesRead() float64          { return math.NaN() }
func readingSpeed(string) float64 { return math.NaN() }
