package cluster

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/kedge/kedge/internal/cluster/wire"
	"github.com/kedge/kedge/internal/data/source"
)

const (
	protocolVersion = 2
	// maxPayload leaves room for the envelope in a message of 1 GiB.
	maxPayload = 1000 << 20
	maxCores   = 4096
)

// Kind says what a Message is for.
type Kind uint8

// The kinds of message, by who sends them.
const (
	// From a leader to workers.
	KindAnnounce Kind = iota + 1
	KindAskInventory
	KindRequest
	KindProbe
	KindEnd
	// From a worker to coordinators.
	KindHello
	KindHeartbeat
	KindReply
	KindLeave
	// Between a standby and its leader.
	KindStandby
	KindLeading
	// From anyone who asks for the status, and back.
	KindQuery
	KindStatus
)

// JobID tells jobs apart. Terms can be compared only within one.
type JobID struct {
	Name  string `msgpack:"n"`
	Realm string `msgpack:"r"`
}

// Message is all that travels. Its kind decides which of the bodies is set.
type Message struct {
	Version int     `msgpack:"v"`
	Kind    Kind    `msgpack:"k"`
	From    Address `msgpack:"f"`
	Job     JobID   `msgpack:"j"`
	Term    uint64  `msgpack:"t"`
	Round   uint64  `msgpack:"r"`

	Announce  *announcement `msgpack:"announce,omitempty"`
	Heartbeat *heartbeat    `msgpack:"heartbeat,omitempty"`
	Request   *request      `msgpack:"request,omitempty"`
	Reply     *reply        `msgpack:"reply,omitempty"`
	Status    *Status       `msgpack:"status,omitempty"`
	Settings  string        `msgpack:"settings,omitempty"` // their hash, between coordinators
}

type announcement struct {
	Service  string
	Patterns []string
	Beat     uint64
	Survey   uint64 // grows when the workers should list their data again
}

type heartbeat struct {
	Name  string
	Cores int
	Beat  uint64 // of the announcement that it answers
	// Listing is the hash of the inventory, or empty until there is one. A long inventory
	// is sent only on request, so that of many replicas only one sends it.
	Listing   string
	Inventory *inventory `msgpack:",omitempty"`
	// AwaitedMemory is how many bytes the job waits for other jobs to give back.
	AwaitedMemory int64 `msgpack:",omitempty"`
	// Loaded is how many bytes of its shards the worker has loaded.
	Loaded int64 `msgpack:",omitempty"`
}

// inventory is what a worker holds of a job's data.
type inventory struct {
	Sources   []source.Source
	Matched   []string // the patterns that matched something
	NoService bool
	Failure   *failure
}

// request asks for shards' answers. A probe has only Session, Keys and the tasks' Index.
type request struct {
	Session string      `msgpack:"s"` // the hash of the settings and the plan
	Keys    []string    `msgpack:"k"` // of the spec, then of the exchange's context
	Blobs   []Blob      `msgpack:"b,omitempty"`
	Kind    RequestKind `msgpack:"q,omitempty"`
	Common  wire.Bytes  `msgpack:"c,omitempty"`
	Tasks   []order     `msgpack:"t"`
	Repeat  bool        `msgpack:"r,omitempty"` // makes a probe ask for the answers themselves
}

type order struct {
	Index  int            `msgpack:"i"`
	Pieces []source.Piece `msgpack:"p,omitempty"` // only the first time
	Own    wire.Bytes     `msgpack:"o,omitempty"`
}

type reply struct {
	Answers []answer `msgpack:"a,omitempty"`
	// Missing shards must be requested again, with the blobs that the worker Lacks.
	Missing []int    `msgpack:"m,omitempty"`
	Lacks   []string `msgpack:"l,omitempty"`
	// A probe is also told whether work goes on, which answers were sent, and their size.
	Busy  bool  `msgpack:"b,omitempty"`
	Sent  []int `msgpack:"s,omitempty"`
	Bytes int   `msgpack:"n,omitempty"`
}

type answer struct {
	Index   int           `msgpack:"i"`
	Data    wire.Bytes    `msgpack:"d"`
	Took    time.Duration `msgpack:"t"`
	Failure *failure      `msgpack:"f,omitempty"`
}

// Encode returns the bytes that carry the message.
func (m *Message) Encode() ([]byte, error) { return wire.Marshal(m) }

// Decode reads a message, and refuses one that a machine could not safely act on.
func Decode(data []byte) (*Message, error) {
	m := new(Message)
	err := wire.Unmarshal(data, m)
	switch {
	case m.Version != protocolVersion && (err == nil || m.Version != 0):
		return nil, fmt.Errorf("it is in protocol version %d and this program speaks %d: run one release of Kedge on all machines",
			m.Version, protocolVersion)
	case err != nil:
		return nil, err
	case !m.From.validSender():
		return nil, errors.New("malformed message: the sender's address is not valid")
	case !m.validBody():
		return nil, fmt.Errorf("malformed message: the body does not suit kind %d", m.Kind)
	}
	return m, nil
}

func (a Address) validSender() bool {
	foreign := func(r rune) bool {
		return (r < 'a' || r > 'z') && (r < 'A' || r > 'Z') && (r < '0' || r > '9') && r != '-' && r != '_'
	}
	return a != "" && len(a) <= 64 && a != Workers && a != Coordinators && !strings.ContainsFunc(string(a), foreign)
}

func (m *Message) validBody() bool {
	switch m.Kind {
	case KindAnnounce:
		return m.Announce != nil && m.Term > 0
	case KindHeartbeat:
		h := m.Heartbeat
		return h != nil && h.Cores >= 1 && h.Cores <= maxCores &&
			(h.Inventory == nil || !slices.ContainsFunc(h.Inventory.Sources, badSource))
	case KindRequest, KindProbe:
		return m.Request != nil && m.Round > 0 && len(m.Request.Keys) > 0 &&
			!slices.ContainsFunc(m.Request.Tasks, func(o order) bool { return o.Index < 0 || slices.ContainsFunc(o.Pieces, badPiece) })
	case KindReply:
		return m.Reply != nil
	case KindStatus:
		return m.Status != nil
	}
	return m.Kind >= KindAnnounce && m.Kind <= KindStatus
}

func badSource(s source.Source) bool { return s.Size < 0 || s.Size > 1<<50 }

func badPiece(p source.Piece) bool {
	return badSource(p.Source) || p.Part < 0 || p.Part >= p.Parts || p.Parts > finestCut*MaxShards+1
}
