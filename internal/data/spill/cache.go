package spill

import (
	"bufio"
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"runtime/debug"
	"slices"
	"time"

	"github.com/edsrzf/mmap-go"
	"github.com/zeebo/xxh3"

	"github.com/kedge/kedge/internal/data/memory"
)

// An entry's file is a series of parts: its key, and then its arrays. Each part is a length
// and then its bytes, both padded to the alignment. A checksum of all that ends the file.
const (
	alignment    = 64
	checksumSize = 8
	entrySuffix  = ".kedge"
)

// isEntry keeps eviction away from whatever else a user has in the folder.
var isEntry = regexp.MustCompile(`^[0-9a-f]{64}\` + entrySuffix + `$`).MatchString

type writer = func(io.Writer) error

// Key names an entry by all that its content depends on.
type Key [sha256.Size]byte

// NewKey includes the program's version, so an entry that another wrote is never found.
func NewKey(parts ...[]byte) Key {
	hash := sha256.New()
	if build, ok := debug.ReadBuildInfo(); ok {
		parts = append(slices.Clip(parts), []byte(build.String()))
	}
	_ = writeParts(hash, parts) // a hash takes any write
	return Key(hash.Sum(nil))
}

// Caches reports whether entries are kept under the context.
func Caches(ctx context.Context) bool {
	f := folderOf(ctx)
	return f != nil && f.cacheLimit > 0
}

func (f *Folder) pathOf(key Key) string {
	return filepath.Join(f.path, hex.EncodeToString(key[:])+entrySuffix)
}

// Store keeps arrays in the context's cache, in place of the entries that have gone unused for
// longest. It keeps nothing that is larger than the whole cache.
func Store(ctx context.Context, key Key, arrays ...[]byte) error {
	f, parts, size := folderOf(ctx), append([][]byte{key[:]}, arrays...), checksumSize
	for _, part := range parts {
		size += alignment + padded(len(part))
	}
	if int64(size) > f.cacheLimit {
		return nil
	}
	f.evict(int64(size))
	err := publish(f.pathOf(key), func(file io.Writer) error {
		checksum, w := xxh3.New(), bufio.NewWriter(file)
		if err := writeParts(io.MultiWriter(checksum, interruptible{ctx, w}), parts); err != nil {
			return err
		}
		if err := binary.Write(w, binary.LittleEndian, checksum.Sum64()); err != nil {
			return err
		}
		return w.Flush()
	})
	if err != nil && ctx.Err() == nil {
		return f.unwritable(size, err)
	}
	f.evict(0) // other shards may have been stored meanwhile
	return ctx.Err()
}

type interruptible struct {
	ctx context.Context
	w   io.Writer
}

func (i interruptible) Write(p []byte) (int, error) {
	if err := i.ctx.Err(); err != nil {
		return 0, err
	}
	return i.w.Write(p)
}

func padded(size int) int { return (size + alignment - 1) / alignment * alignment }

// chunkSize is the bytes that are hashed or written between two looks at the context.
const chunkSize = 1 << 20

func writeParts(w io.Writer, parts [][]byte) error {
	for _, part := range parts {
		length, padding := make([]byte, alignment), make([]byte, padded(len(part))-len(part))
		binary.LittleEndian.PutUint64(length, uint64(len(part)))
		for _, chunk := range append(slices.AppendSeq([][]byte{length}, slices.Chunk(part, chunkSize)), padding) {
			if _, err := w.Write(chunk); err != nil {
				return err
			}
		}
	}
	return nil
}

// Load maps an entry's arrays from the context's cache, read-only and until the arena is
// closed. It returns nil if there is no such entry, and removes one that is damaged.
func (a *Arena) Load(ctx context.Context, key Key) (arrays [][]byte) {
	path := folderOf(ctx).pathOf(key)
	m, err := mapEntry(path, memory.Capacity(ctx))
	if err == nil {
		if parts := readParts(ctx, m.bytes); len(parts) > 0 && bytes.Equal(parts[0], key[:]) {
			a.own(m.bytes, array{file: m, release: holdShare(ctx, len(m.bytes))})
			_ = os.Chtimes(path, time.Time{}, time.Now()) // it only orders evictions
			return parts[1:]
		}
		m.close()
	}
	if ctx.Err() == nil {
		_ = os.Remove(path) // if it stays, it is found damaged again
	}
	return nil
}

func mapEntry(path string, ceiling float64) (*mapping, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return mapFile(file, -1, mmap.RDONLY, ceiling)
}

// readParts returns nil unless the whole content is sound.
func readParts(ctx context.Context, content []byte) (parts [][]byte) {
	end := len(content) - checksumSize
	if end < 0 || end%alignment != 0 {
		return nil
	}
	checksum := xxh3.New()
	for chunk := range slices.Chunk(content[:end], chunkSize) {
		if _, err := (interruptible{ctx, checksum}).Write(chunk); err != nil {
			return nil
		}
	}
	if checksum.Sum64() != binary.LittleEndian.Uint64(content[end:]) {
		return nil
	}
	for rest := content[:end]; len(rest) > 0; {
		size := binary.LittleEndian.Uint64(rest)
		if rest = rest[alignment:]; size > uint64(len(rest)) {
			return nil
		}
		parts, rest = append(parts, rest[:size:size]), rest[padded(int(size)):]
	}
	return parts
}

// evict removes the least recently used entries until there is room for so many bytes. A job
// that has one mapped keeps it. Other processes may be evicting too, so errors are no news.
func (f *Folder) evict(room int64) {
	listed, _ := os.ReadDir(f.path)
	var entries []fs.FileInfo
	for _, file := range listed {
		if info, err := file.Info(); err == nil && isEntry(file.Name()) {
			entries = append(entries, info)
		}
	}
	slices.SortFunc(entries, func(a, b fs.FileInfo) int { return b.ModTime().Compare(a.ModTime()) })
	for _, entry := range entries {
		if room += entry.Size(); room > f.cacheLimit {
			_ = os.Remove(filepath.Join(f.path, entry.Name()))
		}
	}
}
