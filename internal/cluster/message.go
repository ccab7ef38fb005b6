package cluster

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/kedge/kedge/internal/cluster/mask"
	"github.com/kedge/kedge/internal/cluster/wire"
	"github.com/kedge/kedge/internal/data/source"
)

const (
	protocolVersion = 4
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
	// From a worker to the reducer of a slice: the worker that adds it up.
	KindPart
	// From a leader to a reducer, to ask how far it has come, and for its total again.
	KindProbeSlice
	KindRepeatSlice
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
	Part      *part         `msgpack:"part,omitempty"`
	Status    *Status       `msgpack:"status,omitempty"`
	Settings  string        `msgpack:"settings,omitempty"` // their hash, between coordinators
}

type announcement struct {
	Service  string
	Patterns []string
	Beat     uint64
	Survey   uint64 // grows when the workers should list their data again
	Masked   bool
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
	// Isolated says that the network does not let it reach other workers.
	Isolated bool `msgpack:",omitempty"`
	// Loaded is how many bytes of its shards the worker has loaded.
	Loaded int64 `msgpack:",omitempty"`
	// Site is set in a masked job, by a worker that can mask.
	Site *siteCard `msgpack:",omitempty"`
}

// inventory is what a worker holds of a job's data.
type inventory struct {
	Sources   []source.Source
	Matched   []string // the patterns that matched something
	NoService bool
	Undivided bool `msgpack:",omitempty"` // see WorkerConfig
	Failure   *failure
	// Marks has, in a masked job, one for each source and peer. A peer with that source has it too.
	Marks [][]uint64 `msgpack:",omitempty"`
}

// request asks for shards' answers. A round begins with its Query and Route, published to
// all, and with Tasks for each worker that needs a shard's pieces. Repairs are for one worker:
// the Query and Tasks to have it answer, the Route to have it send its sum. A probe has Tasks
// and the query's Keys.
type request struct {
	Session string  `msgpack:"s"` // the hash of the settings and the plan
	Query   *query  `msgpack:"q,omitempty"`
	Route   *route  `msgpack:"o,omitempty"`
	Tasks   []order `msgpack:"t,omitempty"`
	Repeat  bool    `msgpack:"r,omitempty"` // makes a probe ask for the answers themselves
	Resend  []int   `msgpack:"p,omitempty"` // slices whose parts were lost
}

// query is what every shard is asked in a round.
type query struct {
	Keys   []string    `msgpack:"k"` // of the spec, then of the exchange's context
	Blobs  []Blob      `msgpack:"b,omitempty"`
	Kind   RequestKind `msgpack:"q,omitempty"`
	Common wire.Bytes  `msgpack:"c,omitempty"`
	Summed bool        `msgpack:"s,omitempty"`
	Nonces []string    `msgpack:"n,omitempty"` // of the sites of a masked job
}

func (q *query) size() int { return Exchange{Context: q.Blobs, Common: q.Common}.size() }

type order struct {
	Index  int            `msgpack:"i"`
	Pieces []source.Piece `msgpack:"p,omitempty"` // only the first time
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

	// In a sum, the numbers travel as parts, and Answers only say who has computed what.
	Part     *part     `msgpack:"p,omitempty"`
	Progress *progress `msgpack:"g,omitempty"`
	Failure  *failure  `msgpack:"f,omitempty"` // to add up
}

type answer struct {
	Index   int           `msgpack:"i"`
	Data    wire.Bytes    `msgpack:"d,omitempty"`
	Numbers int           `msgpack:"n,omitempty"` // the length of a reply that is summed
	Took    time.Duration `msgpack:"t"`
	Failure *failure      `msgpack:"f,omitempty"`
}

// peerMark, a byte that msgpack never uses, begins the one kind of message that a worker may
// send to another.
const peerMark = 0xc1

// BetweenWorkers reports whether an encoded message can only be a part of a sum. A network
// delivers no other from one worker to another, so that none can pose as a coordinator.
func BetweenWorkers(data []byte) bool { return len(data) > 0 && data[0] == peerMark }

// Encode returns the bytes that carry the message.
func (m *Message) Encode() ([]byte, error) {
	data, err := wire.Marshal(m)
	if m.Kind == KindPart {
		data = slices.Insert(data, 0, peerMark)
	}
	return data, err
}

// Decode reads a message, and refuses one that a machine could not safely act on.
func Decode(data []byte) (*Message, error) {
	m, marked := new(Message), BetweenWorkers(data)
	if marked {
		data = data[1:]
	}
	err := wire.Unmarshal(data, m)
	switch {
	case m.Version != protocolVersion && (err == nil || m.Version != 0):
		return nil, fmt.Errorf("it is in protocol version %d and this program speaks %d: run one release of Kedge on all machines",
			m.Version, protocolVersion)
	case err != nil:
		return nil, err
	case !m.From.validSender():
		return nil, errors.New("malformed message: the sender's address is not valid")
	case !m.validBody() || marked != (m.Kind == KindPart):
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
		return h != nil && h.Cores >= 1 && h.Cores <= maxCores && (h.Site == nil || len(h.Site.Circle) >= mask.FewestSites) &&
			(h.Inventory == nil || !slices.ContainsFunc(h.Inventory.Sources, badSource))
	case KindRequest, KindProbe:
		return m.Request != nil && m.Round > 0 && m.Request.valid() && (m.Kind == KindRequest || m.Request.Query != nil)
	case KindReply:
		return m.Reply != nil && (m.Reply.Part == nil || m.Reply.Part.valid())
	case KindPart, KindProbeSlice, KindRepeatSlice:
		return m.Part != nil && m.Round > 0 && m.Part.valid()
	case KindStatus:
		return m.Status != nil
	}
	return m.Kind >= KindAnnounce && m.Kind <= KindStatus
}

func (r *request) valid() bool {
	badOrder := func(o order) bool { return o.Index < 0 || slices.ContainsFunc(o.Pieces, badPiece) }
	return (r.Query == nil || len(r.Query.Keys) > 0) && (r.Route == nil || r.Route.valid()) && !slices.ContainsFunc(r.Tasks, badOrder)
}

func errTooLarge(size int) error {
	return fmt.Errorf("a request or answer takes %d MiB, and a message holds %d: use fewer features", size>>20, maxPayload>>20)
}

func badSource(s source.Source) bool { return s.Size < 0 || s.Size > 1<<50 }

func badPiece(p source.Piece) bool {
	return badSource(p.Source) || p.Part < 0 || p.Part >= p.Parts || p.Parts > finestCut*MaxShards+1
}
