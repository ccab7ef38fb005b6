package transport

import (
	"crypto/rand"
	"strings"

	"github.com/kedge/kedge/internal/cluster"
)

const (
	subjectRoot = "kedge."
	frameSuffix = ".frame"
	peerSuffix  = ".peer"
	maxAddress  = 64
)

// mailbox is an address as NATS sees it. An endpoint's is the first letter of its group,
// a dash and random text. Its subjects start with its group, so that a broker can give
// the two groups different rights:
//
//	kedge.GROUP.ADDRESS.message      whole messages
//	kedge.GROUP.ADDRESS.frame        offers of large messages, and pulls
//	kedge.GROUP.ADDRESS.bulk.chunk   their chunks
//	kedge.GROUP.ADDRESS.reply.>      JetStream's replies
//	kedge.workers.ADDRESS.peer       another worker's offers and pulls
//	kedge.workers.ADDRESS.bulk.peer  another worker's whole messages and chunks
type mailbox cluster.Address

const (
	workers      = mailbox(cluster.Workers)
	coordinators = mailbox(cluster.Coordinators)
)

func newMailbox(group mailbox) mailbox {
	return group[:1] + "-" + mailbox(strings.ToLower(rand.Text()[:16]))
}

// isEndpoint guards every address that came from the network, before it enters a subject.
func (m mailbox) isEndpoint() bool {
	return len(m) > 2 && len(m) <= maxAddress && (m[:2] == "w-" || m[:2] == "c-") &&
		strings.Trim(string(m[2:]), "0123456789abcdefghijklmnopqrstuvwxyz") == ""
}

func (m mailbox) isGroup() bool { return m == workers || m == coordinators }

func (m mailbox) group() mailbox {
	if m[0] == workers[0] {
		return workers
	}
	return coordinators
}

// mayReach holds the rule that a worker never speaks to all workers.
func (m mailbox) mayReach(to mailbox) bool {
	return to.isEndpoint() || to == coordinators || to == workers && m.group() == coordinators
}

// isPeerOf reports whether both are workers.
func (m mailbox) isPeerOf(other mailbox) bool {
	return m.group() == workers && other.group() == workers
}

func (m mailbox) subject(suffix string) string {
	name := string(m)
	if m.isGroup() {
		name = "all"
	}
	return subjectRoot + string(m.group()) + "." + name + suffix
}

func (m mailbox) messages() string { return m.subject(".message") }
func (m mailbox) frames() string   { return m.subject(frameSuffix) }
func (m mailbox) chunks() string   { return m.subject(".bulk.chunk") }
func (m mailbox) replies() string  { return m.subject(".reply") }

func (m mailbox) peerData() string { return m.subject(".bulk" + peerSuffix) }

func (m mailbox) framesFrom(sender mailbox) string {
	if m.isPeerOf(sender) {
		return m.subject(peerSuffix)
	}
	return m.frames()
}

func (m mailbox) chunksFrom(sender mailbox) string {
	if m.isPeerOf(sender) {
		return m.peerData()
	}
	return m.chunks()
}

// bulkSubjects are those on which an endpoint receives data.
func (m mailbox) bulkSubjects() []string {
	if m.group() == workers {
		return []string{m.chunks(), workers.chunks(), m.peerData()}
	}
	return []string{m.chunks()}
}
