package config

import "runtime/debug"

// version is set by the linker in release builds.
var version string

// Version names this build: the release, or else what the Go tool recorded.
func Version() string {
	if version != "" {
		return version
	}
	if build, ok := debug.ReadBuildInfo(); ok && build.Main.Version != "" {
		return build.Main.Version
	}
	return "(devel)"
}
