package engine_test

import (
	"syscall"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/drivers"
	"github.com/stackhost/stackhost/internal/engine"
)

// stall makes h's link full, from its next packet until the result is called.
func (h *host) stall() (resume func()) {
	h.refuse = func() error { return drivers.ErrFull }
	return func() {
		h.refuse = nil
		h.hasRoom = true
	}
}

func (h *host) wantShortLine() {
	h.w.t.Helper()
	if conns, resets := h.InLine(); conns > 100 || resets > 0 || h.Stats().Conns > 0 {
		h.w.t.Errorf("%d connections and %d resets are in line, and %d in the table", conns, resets, h.Stats().Conns)
	}
}

func TestAbandonedHandshakesLeaveTheLine(t *testing.T) {
	w := newWorld(t, setup{})
	w.b.listen(engine.ListenOptions{Local: port(80)})
	w.b.stall()
	w.b.abandonHandshakes(20_000)
	w.b.wantShortLine()
}

func TestTimedOutDialsLeaveTheLine(t *testing.T) {
	w := newWorld(t, setup{a: engine.Config{TCP: core.Config{ConnectTimeout: time.Second}}})
	w.a.stall()
	for range 10 {
		for range 1000 {
			w.a.dial(engine.DialOptions{})
		}
		w.run(time.Second)
		w.a.wantShortLine()
	}
}

func TestUserTimeoutRunsWhileDataWaitsForTheLink(t *testing.T) {
	w := newWorld(t, setup{a: engine.Config{TCP: core.Config{UserTimeout: time.Second}}})
	var clients, servers []*engine.Conn
	for range 3 {
		client, server := w.connect()
		clients = append(clients, client)
		servers = append(servers, server)
	}
	idle, _ := w.connect()
	w.a.stall()
	for _, c := range clients {
		w.send(c, make([]byte, 100_000))
	}
	for range 9 { // what the peer sends is no sign that our data gets through
		w.send(servers[2], []byte("chatter"))
		w.run(111 * time.Millisecond)
	}
	for _, c := range clients {
		check(t, "the state just before", c.TCP().State(), core.Established)
	}
	w.run(time.Millisecond)
	for _, c := range clients {
		check(t, "the error after a second", c.TCP().Err(), error(syscall.ETIMEDOUT))
	}
	check(t, "a connection with nothing to send", idle.TCP().State(), core.Established)
}

func TestWaitForTheLinkDoesNotCountAgainstAClosedWindow(t *testing.T) {
	w := newWorld(t, setup{
		a: engine.Config{TCP: core.Config{UserTimeout: time.Second}},
		b: engine.Config{TCP: core.Config{ReceiveBuffer: 5000}},
	})
	client, _ := w.connect()
	other, _ := w.connect()
	w.send(client, make([]byte, 10_000))
	w.run(time.Minute)
	resume := w.a.stall()
	w.send(other, []byte("fills the link"))
	w.send(client, []byte("more"))
	w.run(900 * time.Millisecond)
	resume()
	w.run(time.Hour)
	check(t, "the state", client.TCP().State(), core.Established)
}

func TestEveryAbortedConnectionGetsItsReset(t *testing.T) {
	const n = 3000
	w := newWorld(t, setup{a: engine.Config{Limits: engine.Limits{Orphans: 1}}})
	var clients []*engine.Conn
	l := w.b.listen(engine.ListenOptions{Local: port(80)})
	for range n {
		clients = append(clients, w.a.dial(engine.DialOptions{}))
		w.accept(l)
	}
	resume := w.a.stall()
	for _, c := range clients {
		c.TCP().Abort()
		w.update(c)
	}
	w.run(time.Minute)
	resume()
	w.run(time.Second)
	check(t, "connections that the peer keeps", w.b.Stats().Conns, 0)
	check(t, "kinds of drop", len(w.a.Stats().Drops), 0)
}

func TestResetsForAStalledLinkAreBounded(t *testing.T) {
	w := newWorld(t, setup{b: engine.Config{Limits: engine.Limits{Orphans: 100}}})
	l := must(w.b.Intercept(nil))
	w.b.stall()
	for i := range 1000 {
		w.b.receive(w.b.tcpTo(w.a.addr, layers.TCP{SrcPort: layers.TCPPort(1 + i), DstPort: 80, SYN: true}, nil))
		l.Accept().Close(w.now)
		w.write()
	}
	_, resets := w.b.InLine()
	check(t, "resets in line", resets, 101)
	check(t, "resets dropped, besides the one that met the full link", w.b.Stats().Drops["link_full"], 898)
}

func TestRetriesOnAFailingLinkDoNotLengthenItsQueue(t *testing.T) {
	w := newWorld(t, setup{})
	w.b.refuse = func() error { return syscall.EIO }
	w.b.writeDelay = func() time.Duration { return 10 * time.Millisecond }
	echo := &layers.ICMPv4{TypeCode: layers.CreateICMPv4TypeCode(layers.ICMPv4TypeEchoRequest, 0)}
	ping := serialize(t, ipv4(w.a.addr, w.b.addr, layers.IPProtocolICMPv4), echo, gopacket.Payload("ping"))
	for range 500 { // the wire fails the test if a batch is over the bound
		for range 20 {
			w.b.receive(ping)
		}
		w.run(time.Millisecond)
	}
	check(t, "replies were dropped", w.b.Stats().Drops["backlog_full"] > 8000, true)
}

func TestWritesInPlaceKeepToTheMemoryLimit(t *testing.T) {
	const writers, limit = 200, 1 << 20
	w := newWorld(t, setup{a: engine.Config{Limits: engine.Limits{Memory: limit}}})
	var clients []*engine.Conn
	for range writers {
		client, _ := w.connect()
		clients = append(clients, client)
	}
	data := make([]byte, 256<<10)
	for _, c := range clients {
		check(t, "took some", must(c.TCP().SendInPlace(data, 0)) > 0, true)
	}
	for _, c := range clients {
		c.TCP().Keep()
	}
	if memory := w.a.Stats().Memory; memory > limit+writers*(36<<10) {
		t.Errorf("buffers hold %d kB", memory/1000)
	}
}
