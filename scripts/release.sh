#!/bin/sh
# Builds release archives, Python wheels and their checksums into dist/ (or $DIST). Needs Go and Python.
#
#   scripts/release.sh [VERSION [OS/ARCH...]]
set -eu
cd "$(dirname "$0")/.."

version=${1:-$(git describe --tags --always --dirty)}
[ $# -gt 0 ] && shift
[ $# -gt 0 ] || set -- linux/amd64 linux/arm64 darwin/amd64 darwin/arm64 windows/amd64 windows/arm64

# Everything is made aside, so that a failed run leaves an earlier release whole.
stage=$(mktemp -d)
trap 'rm -rf "$stage"' EXIT
archives=$stage/archives
mkdir "$archives"

for target; do
	os=${target%/*} arch=${target#*/}
	name=kedge_${version}_${os}_$arch
	mkdir "$stage/$name"
	CGO_ENABLED=0 GOOS=$os GOARCH=$arch go build -trimpath -o "$stage/$name/" \
		-ldflags "-s -w -X $(go list -m)/config.version=$version" ./cmd/...
	git ls-files -z 'README.md' 'LICENSE*' docs examples ':!*.go' | tar --null -T - -cf - | tar -xf - -C "$stage/$name"

	if [ "$os" = windows ]; then
		# Git writes zip files, so no zip program is needed.
		git init -q "$stage/$name.git"
		(
			export GIT_DIR="$stage/$name.git/.git" GIT_WORK_TREE="$stage/$name"
			git add -Af
			git archive --prefix="$name/" -o "$archives/$name.zip" "$(git write-tree)"
		)
	else
		tar -czf "$archives/$name.tar.gz" -C "$stage" "$name"
	fi
	echo "built $name"
	python3 python/build_backend.py "$version" "$target" "$stage/$name" "$archives"
done

if command -v sha256sum >/dev/null; then sum=sha256sum; else sum='shasum -a 256'; fi
(cd "$archives" && $sum kedge* >SHA256SUMS)
mkdir -p "${DIST:=dist}"
mv "$archives"/* "$DIST"
echo "the archives, wheels and SHA256SUMS are in $DIST"
