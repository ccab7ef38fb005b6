package transport

import (
	"crypto/rand"
	"strings"

	"github.com/kedge/kedge/internal/cluster"
)

const (
	subjectRoot = "kedge."
	frameSuffix = ".frame"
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

// mayReach holds the rule that workers never talk to each other.
func (m mailbox) mayReach(to mailbox) bool {
	return (to.isGroup() || to.isEndpoint()) && (m.group() == coordinators || to.group() == coordinators)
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
