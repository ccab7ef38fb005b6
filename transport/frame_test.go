package transport

import (
	"bytes"
	"math/rand/v2"
	"strings"
	"testing"
	"time"
)

const someone = mailbox("c-someone")

func TestMalformedFramesAreRefused(t *testing.T) {
	sound := frame{frameHeader: frameHeader{Kind: chunkFrame, Size: 10, Offset: 7, Length: 3}, from: someone, data: []byte("abc")}
	raw := sound.appendTo(nil)
	_, err := decodeFrame(raw)
	must(t, err)
	for n := range raw {
		if _, err := decodeFrame(raw[:n]); err == nil {
			t.Errorf("a frame cut to %d bytes was accepted", n)
		}
	}
	for name, spoil := range map[string]func(*frame){
		"unknown kind":     func(f *frame) { f.Kind = goneFrame + 1 },
		"oversized":        func(f *frame) { f.Size = maxMessage + 1 },
		"past the end":     func(f *frame) { f.Offset++ },
		"offset wraps":     func(f *frame) { f.Offset = 1<<32 - 1 },
		"wildcard sender":  func(f *frame) { f.from = "c-a.>" },
		"group as sender":  func(f *frame) { f.from = workers },
		"pull with data":   func(f *frame) { f.Kind = pullFrame },
		"greedy pull":      func(f *frame) { f.Kind, f.data, f.Size, f.Length = pullFrame, nil, maxMessage, maxPull+1 },
		"offer of nothing": func(f *frame) { f.frameHeader, f.data = frameHeader{Kind: offerFrame}, nil },
	} {
		spoiled := sound
		spoil(&spoiled)
		if _, err := decodeFrame(spoiled.appendTo(nil)); err == nil {
			t.Errorf("%s: accepted", name)
		}
	}
	raw[0]++
	if _, err := decodeFrame(raw); err == nil || !strings.Contains(err.Error(), "version") {
		t.Errorf("another version gave %v", err)
	}
	if size := len(frame{from: mailbox("c-" + strings.Repeat("x", 62))}.appendTo(nil)); size > frameOverhead {
		t.Errorf("a frame adds %d bytes", size)
	}
}

func TestAssemblySurvivesLossAndRepetition(t *testing.T) {
	data := noise(3*window + 17)
	box := newOutbox()
	offer := box.hold(someone, data)
	for seed := range uint64(10) {
		random := rand.New(rand.NewPCG(seed, 0))
		message := newAssembly(offer)
		for steps := 0; !message.complete(); steps++ {
			if steps > 1000 {
				t.Fatalf("seed %d: stuck at %d bytes", seed, len(message.data))
			}
			var pulls []frame
			for pull, ok := message.nextPull(); ok; pull, ok = message.nextPull() {
				pulls = append(pulls, pull)
			}
			if ahead := message.asked - len(message.data); ahead > window {
				t.Fatalf("seed %d: %d bytes in flight", seed, ahead)
			}
			for _, chunk := range append(pulls, message.probe()) {
				chunk.from = someone
				chunk.data, _ = box.lookup(&chunk)
				for range random.IntN(3) {
					message.add(chunk)
				}
			}
		}
		if !bytes.Equal(message.data, data) || !message.intact() {
			t.Errorf("seed %d: the message is damaged", seed)
		}
	}
}

func TestOutboxRemindsAndThenForgets(t *testing.T) {
	box, offers := newOutbox(), 0
	count := func(mailbox, frame) { offers++ }
	box.hold(someone, noise(10))
	box.hold(workers, noise(20))
	box.remind(time.Now().Add(2*offerAgain), count)
	if offers != 1 || !box.awaits(someone) || box.awaits(workers) {
		t.Errorf("%d offers were repeated; only the endpoint's should be, and awaited", offers)
	}
	box.remind(time.Now().Add(2*holdTime), count)
	if len(box.held) > 0 {
		t.Errorf("%d messages are held for silent receivers", len(box.held))
	}
}

// FuzzFrames gives an assembly an offer and two chunks, and an outbox the same as pulls.
func FuzzFrames(f *testing.F) {
	box := newOutbox()
	offer := box.hold(someone, []byte("abcdef"))
	offer.from = someone
	chunk := func(offset uint32, data string) []byte {
		chunk := offer
		chunk.Kind, chunk.Offset, chunk.Length, chunk.data = chunkFrame, offset, uint32(len(data)), []byte(data)
		return chunk.appendTo(nil)
	}
	f.Add(offer.appendTo(nil), chunk(0, "abc"), chunk(3, "def"))
	huge := offer
	huge.Size = maxMessage
	f.Add(huge.appendTo(nil), chunk(0, "a"), chunk(5, "f"))
	f.Fuzz(func(t *testing.T, first, second, third []byte) {
		var message *assembly
		for _, raw := range [][]byte{first, second, third} {
			decoded, err := decodeFrame(raw)
			if err != nil {
				continue
			}
			if again := decoded.appendTo(nil); !bytes.Equal(again, raw) {
				t.Fatalf("%x was read as %x", raw, again)
			}
			box.lookup(&decoded)
			if message == nil {
				message = newAssembly(decoded)
			}
			message.nextPull()
			message.add(decoded)
			if len(message.data) > message.size || cap(message.data) > growth*(len(message.data)+1) {
				t.Fatalf("%d of %d bytes arrived, and %d were allocated", len(message.data), message.size, cap(message.data))
			}
		}
	})
}
