package testbed

import (
	"net"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

// Proxy is a TCP relay on loopback that delays every byte, and can limit their rate or drop its connections.
type Proxy struct {
	listener net.Listener
	target   string
	delay    atomic.Int64
	relayed  atomic.Int64

	mu    sync.Mutex
	conns []net.Conn
	rate  float64
	// idle is when each direction will have carried all that it has been given.
	idle [2]time.Time
}

// backlog is how far a sender may be ahead of a throttled link, as in a router's queue.
const backlog = 250 * time.Millisecond

// NewProxy relays to a HOST:PORT, with a delay in each direction, until the test ends.
func NewProxy(t testing.TB, target string, delay time.Duration) *Proxy {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	Must(t, err)
	p := &Proxy{listener: listener, target: target}
	p.SetDelay(delay)
	var accepting sync.WaitGroup
	accepting.Go(p.accept)
	t.Cleanup(func() {
		listener.Close()
		accepting.Wait()
		p.Cut()
	})
	return p
}

// Address is the HOST:PORT that clients dial.
func (p *Proxy) Address() string { return p.listener.Addr().String() }

// SetDelay changes the delay of the bytes that arrive from now on.
func (p *Proxy) SetDelay(delay time.Duration) { p.delay.Store(int64(delay)) }

// SetRate limits each direction to so many bytes a second, or lifts the limit with 0. All
// connections wait in one queue.
func (p *Proxy) SetRate(bytesPerSecond float64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.rate = bytesPerSecond
}

// queue returns how long so many bytes wait for, and take on, one direction of the link.
func (p *Proxy) queue(direction, bytes int) time.Duration {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.rate == 0 {
		return 0
	}
	wait := max(time.Until(p.idle[direction]), 0) + time.Duration(float64(bytes)/p.rate*float64(time.Second))
	p.idle[direction] = time.Now().Add(wait)
	return wait
}

// after returns the time so many delays from now.
func (p *Proxy) after(delays int64) time.Time {
	return time.Now().Add(time.Duration(delays * p.delay.Load()))
}

// Relayed counts the bytes that have passed in both directions.
func (p *Proxy) Relayed() int64 { return p.relayed.Load() }

// Cut drops the present connections, and what is in flight on them.
func (p *Proxy) Cut() {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, conn := range p.conns {
		conn.Close()
	}
	p.conns = nil
}

func (p *Proxy) accept() {
	for {
		client, err := p.listener.Accept()
		if err != nil {
			return
		}
		server, err := net.Dial("tcp", p.target)
		if err != nil {
			client.Close()
			continue
		}
		p.mu.Lock()
		p.conns = append(p.conns, client, server)
		p.mu.Unlock()
		// The client's connection was accepted at once; a real handshake takes a round trip.
		go p.relay(server, client, 0, p.after(2))
		go p.relay(client, server, 1, p.after(3))
	}
}

type packet struct {
	data []byte
	due  time.Time
}

// relay delays each packet from its own arrival, so that delays overlap as on a wire.
func (p *Proxy) relay(to, from net.Conn, direction int, opens time.Time) {
	wire := make(chan packet, 256)
	go func() {
		defer close(wire)
		time.Sleep(time.Until(opens))
		buffer := make([]byte, 64<<10)
		for {
			n, err := from.Read(buffer)
			if err != nil {
				return
			}
			queued := p.queue(direction, n)
			wire <- packet{append([]byte(nil), buffer[:n]...), p.after(1).Add(queued)}
			time.Sleep(queued - backlog)
		}
	}()
	defer to.Close()
	for packet := range wire {
		time.Sleep(time.Until(packet.due))
		n, err := to.Write(packet.data)
		if err != nil {
			from.Close()
		}
		p.relayed.Add(int64(n))
	}
}
