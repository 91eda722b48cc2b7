package engine_test

import (
	"errors"
	"net/netip"
	"runtime"
	"syscall"
	"testing"
	"time"

	"github.com/gopacket/gopacket/layers"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/drivers"
	"github.com/stackhost/stackhost/internal/engine"
)

// RFC 9293 §3.9.1.1, MUST-41.
func TestListenersLeaveEachOtherAlone(t *testing.T) {
	w := newWorld(t, setup{})
	client, server := w.connect()
	anyone := w.b.listen(engine.ListenOptions{Local: port(80)})
	friend := w.b.listen(engine.ListenOptions{Local: port(80), Remote: netip.AddrPortFrom(w.a.addr, 999)})
	taken := engine.ListenOptions{Local: netip.AddrPortFrom(w.b.addr, 80)}
	if _, err := w.b.Listen(taken); !errors.Is(err, syscall.EADDRINUSE) {
		t.Errorf("a second listener for the same peers: %v", err)
	}
	w.a.dial(engine.DialOptions{Local: port(998)})
	w.a.dial(engine.DialOptions{Local: port(999)})
	check(t, "peer of the general listener", w.accept(anyone).Endpoints().Remote.Port(), 998)
	check(t, "peer of the particular one", w.accept(friend).Endpoints().Remote.Port(), 999)
	anyone.Close(w.now)
	w.transfer(client, server, 5000)
}

// MUST-42.
func TestListenOnThePortOfAHandshake(t *testing.T) {
	w := newWorld(t, setup{})
	far := w.b.listen(engine.ListenOptions{Local: port(80)})
	out := w.a.dial(engine.DialOptions{Local: port(7)})
	check(t, "state", out.TCP().State(), core.SynSent)
	near := w.a.listen(engine.ListenOptions{Local: port(7)})
	in := w.b.dial(engine.DialOptions{Remote: port(7)})
	w.transfer(out, w.accept(far), 100)
	w.transfer(in, w.accept(near), 100)
}

func TestListenMatchesAddressAndFamily(t *testing.T) {
	for local, want := range map[string]error{
		"10.0.0.2:80": nil, "0.0.0.0:80": nil, "[::]:80": syscall.ECONNREFUSED, "127.0.0.1:80": syscall.ECONNREFUSED,
	} {
		w := newWorld(t, setup{})
		w.b.listen(engine.ListenOptions{Local: netip.MustParseAddrPort(local)})
		c := w.a.dial(engine.DialOptions{})
		w.run(time.Second)
		check(t, local, c.TCP().Err(), want)
	}
	_, err := newWorld(t, setup{}).b.Listen(engine.ListenOptions{Local: netip.MustParseAddrPort("10.0.0.9:80")})
	check(t, "another host's address", err, error(syscall.EADDRNOTAVAIL))
}

// RFC 9293 §3.10.7.2.
func TestListenerResetsAcksAndIgnoresTheRest(t *testing.T) {
	w := newWorld(t, setup{})
	w.b.listen(engine.ListenOptions{Local: port(80)})
	sent := w.b.intercept()
	for _, quiet := range []layers.TCP{{RST: true}, {RST: true, SYN: true}, {RST: true, ACK: true}, {FIN: true}, {}} {
		quiet.SrcPort = 1
		quiet.DstPort = 80
		w.b.receive(w.b.tcpTo(w.a.addr, quiet, nil))
		check(t, "answers", len(sent()), 0)
	}
	for _, syn := range []bool{false, true} {
		w.b.receive(w.b.tcpTo(w.a.addr, layers.TCP{SrcPort: 1, DstPort: 80, SYN: syn, ACK: true, Ack: 77}, nil))
		if reply := one(t, sent()).tcp; !reply.RST || reply.Seq != 77 {
			t.Errorf("got %+v, want a reset at 77", reply)
		}
	}
	check(t, "connections", w.b.Stats().Conns, 0)
}

func TestFailedHandshakesLeaveNothing(t *testing.T) {
	w := newWorld(t, setup{})
	l := w.b.listen(engine.ListenOptions{Local: port(80), Backlog: 10})
	for i := range 100 { // a resets what it did not ask for; the stranger never answers
		from := []netip.Addr{w.a.addr, netip.MustParseAddr("10.9.9.9")}[i%2]
		w.b.receive(w.b.tcpTo(from, layers.TCP{SrcPort: layers.TCPPort(1 + i), DstPort: 80, SYN: true}, nil))
	}
	for range 20 { // these are reset after the handshake, before Accept
		c := w.a.dial(engine.DialOptions{})
		w.run(4 * oneWay)
		c.TCP().Abort()
		c.Close(w.now)
	}
	start := w.now
	client := w.a.dial(engine.DialOptions{})
	w.run(3 * oneWay)
	w.transfer(client, w.accept(l), 100)
	if w.now-start > 10*oneWay {
		t.Errorf("the real client took %v", w.now-start)
	}
	w.run(4 * time.Minute)
	check(t, "half-open records", w.b.Stats().HalfOpen, 0)
	check(t, "connections", w.b.Stats().Conns, 1)
}

func TestFullBacklogDelaysButLosesNoPeer(t *testing.T) {
	w := newWorld(t, setup{})
	otherClient, otherServer := w.connect()
	l := w.b.listen(engine.ListenOptions{Local: port(80), Backlog: 2})
	for i := range 5 {
		w.send(w.a.dial(engine.DialOptions{Local: port(uint16(1 + i))}), []byte{byte(1 + i)})
	}
	w.run(time.Second)
	start := w.now
	w.transfer(otherClient, otherServer, 1000)
	check(t, "time for another connection's data", w.now-start, oneWay)
	w.run(4 * time.Second)
	for range 5 {
		c := w.accept(l)
		w.until(time.Minute, c.TCP().Readable)
		check(t, "data", string(w.read(c)), string([]byte{byte(c.Endpoints().Remote.Port())}))
	}
}

func TestClosingAListenerResetsWhatItHolds(t *testing.T) {
	w := newWorld(t, setup{})
	l := w.b.listen(engine.ListenOptions{Local: port(80)})
	queued := w.a.dial(engine.DialOptions{})
	w.send(queued, []byte("unread"))
	w.run(time.Second)
	opening := w.a.dial(engine.DialOptions{})
	w.run(oneWay)
	check(t, "half-open", w.b.Stats().HalfOpen, 1)
	l.Close(w.now)
	if s := w.b.Stats(); s.Conns+s.HalfOpen+s.Memory != 0 {
		t.Errorf("left behind: %+v", s)
	}
	w.run(oneWay)
	check(t, "the queued peer", queued.TCP().Err(), error(syscall.ECONNRESET))
	check(t, "the opening peer", opening.TCP().Err(), error(syscall.ECONNRESET))
}

func TestCookieIsGoodOnce(t *testing.T) {
	w := newWorld(t, setup{b: engine.Config{Limits: engine.Limits{HalfOpen: 1}}})
	l := w.b.listen(engine.ListenOptions{Local: port(80)})
	w.b.receive(w.b.tcpTo(netip.MustParseAddr("10.9.9.9"), layers.TCP{SrcPort: 1, DstPort: 80, SYN: true}, nil))
	var sent []drivers.Packet
	deliver := w.a.carry
	w.a.carry = func(p drivers.Packet) { sent = append(sent, p); deliver(p) }
	client := w.a.dial(engine.DialOptions{})
	w.send(client, []byte("pay"))
	_ = client.TCP().CloseWrite()
	server := w.accept(l)
	check(t, "request", string(w.read(server)), "pay")
	server.Close(w.now)
	w.run(time.Second)

	w.b.receive(sent[1])
	check(t, "a second connection", l.Accept(), nil)
	check(t, "cookies redeemed", w.b.Stats().CookiesRedeemed, 1)
}

// A SYN that comes twice may get a cookie first and a record then. The client has
// taken the cookie, and the record must not reset it.
func TestCookieOutlivesADuplicateSYN(t *testing.T) {
	for name, lost := range map[string]int{"in order": 0, "first answer lost": 1} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, setup{b: engine.Config{Limits: engine.Limits{HalfOpen: 1}}})
			l := w.b.listen(engine.ListenOptions{Local: port(80)})
			stranger := netip.MustParseAddr("10.9.9.9")
			w.b.receive(w.b.tcpTo(stranger, layers.TCP{SrcPort: 1, DstPort: 80, SYN: true}, nil))
			deliver := w.a.carry
			take := w.a.intercept()
			client := w.a.dial(engine.DialOptions{})
			w.send(client, []byte("request"))
			syn := one(t, take()).Packet
			w.b.receive(syn)
			w.run(oneWay)
			check(t, "the client's state", client.TCP().State(), core.Established)

			w.b.receive(w.b.tcpTo(stranger, layers.TCP{SrcPort: 1, DstPort: 80, RST: true, Seq: 1}, nil))
			w.b.receive(syn)
			check(t, "cookies sent", w.b.Stats().CookiesSent, 1)
			check(t, "records", w.b.Stats().HalfOpen, 1)
			back := w.b.carry
			w.a.carry, w.b.carry = deliver, func(p drivers.Packet) {
				check(t, "a reset", decode(p).tcp.RST, false)
				back(p)
			}
			for _, p := range take()[lost:] {
				deliver(p.Packet)
			}
			w.run(5 * time.Second)
			check(t, "the client's error", client.TCP().Err(), nil)
			check(t, "request", string(w.read(w.accept(l))), "request")
			check(t, "records left", w.b.Stats().HalfOpen, 0)
		})
	}
}

func heapInUse() int {
	var m runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&m)
	return int(m.HeapAlloc)
}

// floodAndConnect sends SYNs from absent hosts, then has a real client connect.
// It returns the growth of the heap.
func floodAndConnect(t testing.TB, syns int) int {
	w := newWorld(t, setup{})
	l := w.b.listen(engine.ListenOptions{Local: port(80)})
	deliver := w.b.carry
	before := heapInUse()
	w.b.carry = func(drivers.Packet) {}
	for i := range syns {
		from := netip.AddrFrom4([4]byte{10, 1, byte(i >> 22), byte(i >> 14)})
		syn := layers.TCP{SrcPort: layers.TCPPort(1 + i&0x3fff), DstPort: 80, SYN: true, Seq: uint32(i)}
		w.b.receive(w.b.tcpTo(from, syn, nil))
	}
	grown := heapInUse() - before
	check(t, "half-open records", w.b.Stats().HalfOpen, 4096)
	check(t, "cookies", w.b.Stats().CookiesSent, int64(syns-4096))

	w.b.carry = deliver
	client := w.a.dial(engine.DialOptions{})
	server := w.accept(l)
	check(t, "cookies redeemed", w.b.Stats().CookiesRedeemed, 1)
	check(t, "options that survive the cookie", len(server.TCP().Status().Options), 4)
	w.transfer(client, server, 1<<20)
	w.transfer(server, client, 1<<20)
	return grown
}

func TestSYNFloodMeetsCookies(t *testing.T) { floodAndConnect(t, 20_000) }

// BenchmarkSYNFlood reports what a million SYNs leave on the heap.
func BenchmarkSYNFlood(b *testing.B) {
	for b.Loop() {
		b.ReportMetric(float64(floodAndConnect(b, 1_000_000)), "heap-bytes")
	}
}
