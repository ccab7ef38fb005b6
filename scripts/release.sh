#!/bin/sh
# Builds release archives and their checksums into dist/ (or $DIST).
#
#   scripts/release.sh [VERSION [OS/ARCH...]]
set -eu
cd "$(dirname "$0")/.."

version=${1:-$(git describe --tags --always --dirty)}
[ $# -gt 0 ] && shift
[ $# -gt 0 ] || set -- linux/amd64 linux/arm64 darwin/amd64 darwin/arm64 windows/amd64 windows/arm64

mkdir -p "${DIST:=dist}"
dist=$(cd "$DIST" && pwd)
stage=$(mktemp -d)
trap 'rm -rf "$stage"' EXIT

for target; do
	os=${target%/*} arch=${target#*/}
	name=kedge_${version}_${os}_$arch
	mkdir "$stage/$name"
	CGO_ENABLED=0 GOOS=$os GOARCH=$arch go build -trimpath -o "$stage/$name/" \
		-ldflags "-s -w -X $(go list -m)/internal/config.version=$version" ./cmd/...
	git ls-files -z 'README.md' 'LICENSE*' docs examples ':!*.go' | tar --null -T - -cf - | tar -xf - -C "$stage/$name"

	if [ "$os" = windows ]; then
		archive=$name.zip
		# Git writes zip files, so no zip program is needed.
		git init -q "$stage/$name.git"
		(
			export GIT_DIR="$stage/$name.git/.git" GIT_WORK_TREE="$stage/$name"
			git add -Af
			git archive --prefix="$name/" -o "$dist/$archive" "$(git write-tree)"
		)
	else
		archive=$name.tar.gz
		tar -czf "$dist/$archive" -C "$stage" "$name"
	fi
	echo "$dist/$archive"
done

cd "$dist"
if command -v sha256sum >/dev/null; then sum=sha256sum; else sum='shasum -a 256'; fi
$sum "kedge_${version}_"* >SHA256SUMS
echo "$dist/SHA256SUMS"
