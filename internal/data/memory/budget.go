package memory

import (
	"cmp"
	"context"
	"math"
	"runtime/debug"
	"sync"
	"time"

	"github.com/kedge/kedge/internal/usage"
)

// negligible allocations are not worth asking the system about.
const negligible = 16 << 20

// Budget is the memory that the jobs of a process share. Each job has an [Account], and
// declares what it is about to allocate with [Hold]. Sizes are floats because a faulty
// file can claim more than an integer holds.
type Budget struct {
	limit float64
	// system returns how much this process may have in all, and how much it has.
	system func() (ceiling, resident float64)

	mu         sync.Mutex
	ceiling    float64 // the lesser of limit and the system's, when last measured
	held       float64
	accounts   map[*Account]struct{}
	changed    chan struct{} // closed at the next release; nil if nobody waits for one
	heap       int64         // Go's memory limit as this budget set it, or 0
	measuredAt time.Time
}

// machine is the budget of whoever sets no limit, so that they all count each other.
var machine = newBudget(math.Inf(1), system)

// NewBudget returns a budget for a process that is to stay within so many bytes, and
// within what its container and machine leave it. Zero sets no limit beside those.
func NewBudget(limit int64) *Budget {
	if limit == 0 {
		return machine
	}
	return newBudget(float64(limit), system)
}

func newBudget(limit float64, system func() (ceiling, resident float64)) *Budget {
	return &Budget{limit: limit, system: system, accounts: map[*Account]struct{}{}}
}

// LimitHeap has Go's memory limit follow the budget until restore is called. It leaves
// alone a limit that the program or GOMEMLIMIT has set.
func (b *Budget) LimitHeap() (restore func()) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if debug.SetMemoryLimit(-1) != math.MaxInt64 {
		return func() {}
	}
	b.heap = math.MaxInt64
	b.measure()
	return func() {
		b.mu.Lock()
		defer b.mu.Unlock()
		b.heap = 0
		debug.SetMemoryLimit(math.MaxInt64)
	}
}

// measureEvery spares small allocations the reading of several system files.
const measureEvery = 200 * time.Millisecond

// measure asks the system anew, since other processes come and go.
func (b *Budget) measure() (resident float64) {
	ceiling, resident := b.system()
	b.measuredAt = time.Now()
	if b.ceiling = min(b.limit, ceiling); b.heap != 0 {
		b.heap = int64(max(b.ceiling-margin(b.ceiling)/2, 1))
		debug.SetMemoryLimit(b.heap)
	}
	return resident
}

// margin is left for what no job declares: the program, its messages and its garbage.
func margin(ceiling float64) float64 { return min(32<<20, ceiling/4) + ceiling/20 }

// capacity is what all jobs together may hold.
func (b *Budget) capacity() float64 {
	if b.ceiling == 0 {
		b.measure()
	}
	return b.ceiling - margin(b.ceiling)
}

// Account is one job's part of a budget.
type Account struct {
	budget *Budget
	// The budget's lock guards these.
	held, awaited float64
}

// Open starts a job's account. A nil budget is the machine's.
func (b *Budget) Open() *Account { return &Account{budget: cmp.Or(b, machine)} }

// Close gives back all that the job still holds.
func (a *Account) Close() { a.release(math.Inf(1)) }

// Awaited is how many bytes the job is waiting for other jobs to give back.
func (a *Account) Awaited() int64 {
	a.budget.mu.Lock()
	defer a.budget.mu.Unlock()
	return int64(a.awaited)
}

type accountKey struct{}

// WithAccount returns a context whose holds are charged to the account. Under any other
// context a hold is checked against the machine's budget, and charged to nobody.
func WithAccount(ctx context.Context, a *Account) context.Context {
	return context.WithValue(ctx, accountKey{}, a)
}

// Room returns how many more bytes the job could hold now, and how many it could if it
// had the budget to itself.
func Room(ctx context.Context) (now, alone float64) {
	a, _ := accountOf(ctx)
	b := a.budget
	b.mu.Lock()
	defer b.mu.Unlock()
	if time.Since(b.measuredAt) > measureEvery {
		b.measure()
	}
	return max(b.capacity()-b.held, 0), max(b.capacity()-a.held, 0)
}

// Capacity returns how many bytes all jobs together may hold.
func Capacity(ctx context.Context) float64 {
	a, _ := accountOf(ctx)
	a.budget.mu.Lock()
	defer a.budget.mu.Unlock()
	return a.budget.capacity()
}

// Hold charges bytes to the job until release is called or the job ends. It waits while
// other jobs hold them, and refuses, as bad input, what waiting would not bring.
func Hold(ctx context.Context, bytes float64) (release func(), err error) {
	for {
		release, wait, err := try(ctx, bytes, true)
		if wait == nil {
			return release, err
		}
		if wait(); ctx.Err() != nil {
			return nil, ctx.Err()
		}
	}
}

// TryHold is Hold for a caller that can do without: it neither waits nor explains.
func TryHold(ctx context.Context, bytes float64) (release func(), ok bool) {
	release, _, err := try(ctx, bytes, false)
	return release, err == nil
}

func accountOf(ctx context.Context) (a *Account, charged bool) {
	if a, ok := ctx.Value(accountKey{}).(*Account); ok {
		return a, true
	}
	return machine.Open(), false
}

// try returns one of three things: the hold, a way to wait before trying again, or a refusal.
func try(ctx context.Context, bytes float64, patient bool) (release, wait func(), err error) {
	a, charged := accountOf(ctx)
	b, bytes := a.budget, math.Ceil(max(bytes, 0))
	b.mu.Lock()
	defer b.mu.Unlock()
	resident := 0.0
	if bytes >= negligible || b.held+bytes > b.capacity() {
		resident = b.measure()
	}
	switch capacity := b.capacity(); {
	case !(a.held+bytes <= capacity):
		return nil, nil, usage.Errorf("the job needs at least %.0f MiB of memory on one worker, which has %.0f MiB for its jobs; "+
			"spread the data over more machines, give the worker more memory (--memory) or a disk (--cache), or leave out columns with --drop",
			mib(a.held+bytes), mib(capacity))
	case b.held+bytes <= capacity:
	case patient && b.awaitedHeld(a)+a.held+bytes <= capacity:
		return nil, a.await(ctx, bytes), nil
	default:
		return nil, nil, usage.Errorf("the job needs %.0f MiB more memory on one worker, where other jobs hold %.0f MiB of %.0f and wait for more; "+
			"run it again when they have ended, or give the worker more memory (--memory)", mib(bytes), mib(b.held-a.held), mib(capacity))
	}
	if resident > 0 && resident+bytes > b.capacity() {
		debug.FreeOSMemory() // what was released may still be garbage
	}
	if !charged {
		return func() {}, nil, nil
	}
	a.held, b.held, b.accounts[a] = a.held+bytes, b.held+bytes, struct{}{}
	return sync.OnceFunc(func() { a.release(bytes) }), nil, nil
}

// awaitedHeld is what other jobs hold while they wait themselves. To wait for that would
// be a deadlock.
func (b *Budget) awaitedHeld(except *Account) (bytes float64) {
	for a := range b.accounts {
		if a != except && a.awaited > 0 {
			bytes += a.held
		}
	}
	return bytes
}

// await is called with the budget's lock, and what it returns without.
func (a *Account) await(ctx context.Context, bytes float64) (wait func()) {
	b := a.budget
	a.awaited += bytes
	if b.changed == nil {
		b.changed = make(chan struct{})
	}
	changed := b.changed
	return func() {
		select {
		case <-changed:
		case <-ctx.Done():
		}
		b.mu.Lock()
		defer b.mu.Unlock()
		a.awaited -= bytes
	}
}

func (a *Account) release(bytes float64) {
	b := a.budget
	b.mu.Lock()
	defer b.mu.Unlock()
	bytes = min(bytes, a.held)
	if a.held, b.held = a.held-bytes, b.held-bytes; a.held == 0 {
		delete(b.accounts, a)
	}
	if b.changed != nil {
		close(b.changed)
		b.changed = nil
	}
}

func mib(bytes float64) float64 { return bytes / (1 << 20) }
