package engine_test

import (
	"cmp"
	"flag"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/core/segment"
	"github.com/stackhost/stackhost/drivers"
	"github.com/stackhost/stackhost/internal/engine"
	"github.com/stackhost/stackhost/ip"
)

// world is two hosts on a wire, in virtual time.
type world struct {
	t      testing.TB
	now    core.Time
	a, b   *host
	events []event // latest first
	// step runs after each event, as the applications.
	step func()
}

type event struct {
	at core.Time
	do func()
}

// host is an engine and its end of the wire.
type host struct {
	*engine.Engine
	w    *world
	addr netip.Addr
	peer *host
	info drivers.Info
	// refuse may fail a write.
	refuse func() error
	// carry takes each packet written. By default it arrives after 5 ms.
	carry func(drivers.Packet)
	// writeDelay, unless nil, makes writes take time; see writeSlowly.
	writeDelay func() time.Duration
	// hasRoom ends the link's being full, as a driver's WaitWritable does by returning.
	hasRoom bool
}

type setup struct {
	a, b engine.Config
	info drivers.Info
	ipv6 bool
	seed uint64
}

const oneWay = 5 * time.Millisecond

func newWorld(t testing.TB, s setup) *world {
	t.Helper()
	w := &world{t: t, now: time.Hour, step: func() {}}
	s.info.MTU = cmp.Or(s.info.MTU, 1500)
	network := netip.MustParsePrefix("10.0.0.0/8")
	if s.ipv6 {
		network = netip.MustParsePrefix("fd00::/64")
	}
	build := func(config engine.Config, addr netip.Addr) *host {
		h := &host{w: w, addr: addr, info: s.info}
		h.carry = func(p drivers.Packet) { h.peer.receiveAfter(oneWay, p) }
		link := ip.Link{Driver: (*wire)(h), Addresses: []netip.Prefix{netip.PrefixFrom(addr, network.Bits())}}
		if len(config.Links) > 0 {
			link.Addresses = append(link.Addresses, config.Links[0].Addresses...)
		}
		config.Links = []ip.Link{link}
		config.Random = rand.NewPCG(s.seed, uint64(addr.As16()[15]))
		var err error
		h.Engine, err = engine.New(w.now, config)
		if err != nil {
			t.Fatal(err)
		}
		return h
	}
	w.a = build(s.a, network.Addr().Next())
	w.b = build(s.b, network.Addr().Next().Next())
	w.a.peer, w.b.peer = w.b, w.a
	return w
}

func (h *host) receive(batch ...drivers.Packet) {
	for _, p := range batch {
		h.trace("gets", p)
	}
	h.Input(h.w.now, 0, batch)
	h.write()
}

var tracing = flag.Bool("packets", false, "log every segment")

func (h *host) trace(verb string, p drivers.Packet) {
	if !*tracing {
		return
	}
	var s segment.Segment
	if tcp := decode(p).tcp; tcp != nil && s.Parse(tcp.Contents) == nil {
		h.w.t.Logf("%v %v %s %d>%d %v seq %d+%d ack %d win %d %x",
			h.w.now, h.addr, verb, s.SrcPort, s.DstPort, s.Flags, s.Seq, len(tcp.Payload), s.Ack, s.Window, s.Options)
	}
}

func (h *host) receiveAfter(d time.Duration, p drivers.Packet) { h.w.after(d, func() { h.receive(p) }) }

func (w *world) after(d time.Duration, do func()) {
	i, _ := slices.BinarySearchFunc(w.events, w.now+d, func(e event, at core.Time) int { return cmp.Compare(at, e.at) })
	w.events = slices.Insert(w.events, i, event{w.now + d, do})
}

// write starts to write what either host has queued. It follows calls into an engine.
func (w *world) write() {
	w.a.write()
	w.b.write()
}

func (w *world) update(c *engine.Conn) {
	c.Update(w.now)
	w.write()
}

// until runs for at most limit, and reports whether done came true.
func (w *world) until(limit time.Duration, done func() bool) bool {
	end := w.now + limit
	for sameInstant := 0; ; sameInstant++ {
		w.write()
		w.step()
		w.write()
		if done() {
			return true
		}
		w.write() // done may have sent
		next := event{at: end + 1}
		for _, h := range []*host{w.a, w.b} {
			if at := h.Deadline(); at != 0 && at < next.at {
				next = event{at, func() { h.Tick(w.now) }}
			}
		}
		if last := len(w.events) - 1; last >= 0 && w.events[last].at <= min(next.at, end) {
			next = w.events[last]
			w.events = w.events[:last]
		}
		if next.do == nil {
			w.now = end
			return false
		}
		if next.at > w.now {
			w.now = next.at
			sameInstant = 0
		} else if sameInstant > 1e6 {
			w.t.Fatal("busy loop: time does not advance")
		}
		next.do()
	}
}

func (w *world) run(d time.Duration) { w.until(d, func() bool { return false }) }

func (h *host) listen(o engine.ListenOptions) *engine.Listener {
	h.w.t.Helper()
	l, err := h.Listen(o)
	if err != nil {
		h.w.t.Fatal(err)
	}
	return l
}

func port(n uint16) netip.AddrPort { return netip.AddrPortFrom(netip.Addr{}, n) }

// dial sends a SYN, to the peer unless o says otherwise.
func (h *host) dial(o engine.DialOptions) *engine.Conn {
	h.w.t.Helper()
	o.Remote = netip.AddrPortFrom(cmp.Or(o.Remote.Addr(), h.peer.addr), cmp.Or(o.Remote.Port(), 80))
	c, err := h.Dial(h.w.now, o)
	if err != nil {
		h.w.t.Fatal(err)
	}
	c.Update(h.w.now)
	h.write()
	return c
}

func (w *world) accept(l *engine.Listener) (c *engine.Conn) {
	w.t.Helper()
	if !w.until(time.Minute, func() bool { c = l.Accept(); return c != nil }) {
		w.t.Fatal("no connection to accept")
	}
	return c
}

// connect returns both ends of a connection from a to b's port 80.
func (w *world) connect() (client, server *engine.Conn) {
	w.t.Helper()
	l := w.b.listen(engine.ListenOptions{Local: port(80)})
	defer func() { l.Close(w.now) }()
	client = w.a.dial(engine.DialOptions{})
	return client, w.accept(l)
}

func (w *world) send(c *engine.Conn, p []byte) int {
	w.t.Helper()
	n, err := c.TCP().Send(p, 0)
	if err != nil {
		w.t.Fatalf("send: %v", err)
	}
	w.update(c)
	return n
}

// read returns all that has arrived.
func (w *world) read(c *engine.Conn) []byte {
	p := make([]byte, c.TCP().Status().Unread)
	n, _ := c.TCP().Receive(w.now, p)
	w.update(c)
	return p[:n]
}

// transfer moves size random bytes and checks them.
func (w *world) transfer(from, to *engine.Conn, size int) {
	w.t.Helper()
	data := randomBytes(1, size)
	sent := 0
	var got []byte
	if !w.until(time.Hour, func() bool {
		if sent < size {
			sent += w.send(from, data[sent:])
		}
		got = append(got, w.read(to)...)
		return len(got) >= size
	}) || !slices.Equal(got, data) {
		w.t.Fatalf("%d of %d bytes arrived, or not intact", len(got), size)
	}
}

func randomBytes(seed uint64, n int) []byte {
	p := make([]byte, n)
	_, _ = rand.NewChaCha8([32]byte{byte(seed), byte(seed >> 8), byte(seed >> 16), byte(seed >> 24)}).Read(p)
	return p
}

func check[T comparable](t testing.TB, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}
