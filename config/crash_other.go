//go:build !unix

package config

func abortOnCrash() {}
