package engine_test

import (
	"net/netip"
	"syscall"
	"testing"
	"time"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/internal/engine"
	"github.com/stackhost/stackhost/ip"
)

// RFC 9293 §3.9.1.1, MUST-43, MUST-44, MUST-45.
func TestDialChoosesOrTakesALocalAddress(t *testing.T) {
	second := netip.MustParsePrefix("10.0.0.7/8")
	w := newWorld(t, setup{a: engine.Config{Links: []ip.Link{{Addresses: []netip.Prefix{second}}}}})
	l := w.b.listen(engine.ListenOptions{Local: port(80)})
	for _, local := range []netip.Addr{{}, second.Addr()} {
		client := w.a.dial(engine.DialOptions{Local: netip.AddrPortFrom(local, 0)})
		server := w.accept(l)
		if !local.IsValid() {
			local = w.a.addr
		}
		check(t, "source address", server.Endpoints().Remote.Addr(), local)
		w.transfer(client, server, 10_000) // so later segments have it too
	}
	_, err := w.a.Dial(w.now, engine.DialOptions{
		Local:  netip.AddrPortFrom(w.b.addr, 0),
		Remote: netip.AddrPortFrom(w.b.addr, 80),
	})
	check(t, "from another host's address", err, error(syscall.EADDRNOTAVAIL))
}

func TestEphemeralPortsAreScatteredAndAllUsable(t *testing.T) {
	w := newWorld(t, setup{})
	o := engine.DialOptions{Remote: netip.AddrPortFrom(w.b.addr, 80)}
	seen := map[uint16]bool{}
	steps := map[uint16]bool{}
	last := uint16(0)
	for range 1 << 15 {
		p := must(w.a.Dial(w.now, o)).Endpoints().Local.Port()
		seen[p] = true
		if len(seen) <= 100 {
			steps[p-last] = true
			last = p
		}
	}
	check(t, "different ports", len(seen), 1<<15)
	if len(steps) < 95 {
		t.Errorf("only %d different steps between the first 100 ports", len(steps))
	}
	_, err := w.a.Dial(w.now, o)
	check(t, "with none left", err, error(syscall.EADDRNOTAVAIL))
}

func TestDialMeetsTimeWait(t *testing.T) {
	plain := engine.Config{TCP: core.Config{Options: []core.Option{}, ISN: nearWrap{}}}
	for seed := range uint64(8) { // with these ISNs, the new SYN is as often old as new
		for _, config := range []engine.Config{{}, plain} {
			w := newWorld(t, setup{a: config, b: config, seed: seed})
			l := w.b.listen(engine.ListenOptions{Local: port(80)})
			client := w.a.dial(engine.DialOptions{Local: port(5)})
			w.accept(l).Close(w.now)
			w.run(2 * oneWay)
			client.Close(w.now)
			w.run(4 * oneWay)
			check(t, "records in TIME-WAIT", w.b.Stats().TimeWait, 1)

			start := w.now
			client = w.a.dial(engine.DialOptions{Local: port(5)})
			w.transfer(client, w.accept(l), 10)
			if w.now-start > 10*oneWay {
				t.Errorf("seed %d: it took %v", seed, w.now-start)
			}
			check(t, "records in TIME-WAIT afterwards", w.b.Stats().TimeWait, 0)
		}
	}
}

func TestDialReusesItsOwnTimeWaitAfterASecond(t *testing.T) {
	w := newWorld(t, setup{})
	l := w.b.listen(engine.ListenOptions{Local: port(80)})
	o := engine.DialOptions{Local: port(5), Remote: netip.AddrPortFrom(w.b.addr, 80)}
	client := w.a.dial(o)
	server := w.accept(l)
	client.Close(w.now)
	w.run(2 * oneWay)
	server.Close(w.now)
	w.run(4 * oneWay)
	_, err := w.a.Dial(w.now, o)
	check(t, "at once", err, error(syscall.EADDRINUSE))
	w.run(time.Second)
	w.transfer(w.a.dial(o), w.accept(l), 10)
	check(t, "connections", w.a.Stats().Conns, 1)
}

// RFC 9293 §3.4.3.
func TestQuietTime(t *testing.T) {
	w := newWorld(t, setup{a: engine.Config{QuietTime: 20 * time.Second}})
	deliver := w.a.carry
	sent := w.a.intercept()
	l := w.b.listen(engine.ListenOptions{Local: port(80)})
	client := w.a.dial(engine.DialOptions{})
	refused := w.b.dial(engine.DialOptions{})
	w.run(20*time.Second - 1)
	check(t, "packets in the quiet time", len(sent()), 0)
	w.a.carry = deliver
	w.run(1 + 2*oneWay)
	check(t, "the dial that waited", client.TCP().State(), core.Established)
	w.transfer(client, w.accept(l), 10)
	w.run(time.Minute)
	check(t, "the dial to a closed port", refused.TCP().Err(), error(syscall.ECONNREFUSED))
}
