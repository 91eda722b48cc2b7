package engine_test

import (
	"net/netip"
	"syscall"
	"testing"
	"time"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/internal/engine"
)

// dialAll dials b's port 80 until no port is left. No SYN is sent.
func (w *world) dialAll() (conns []*engine.Conn) {
	w.t.Helper()
	for {
		c, err := w.a.Dial(w.now, engine.DialOptions{Remote: netip.AddrPortFrom(w.b.addr, 80)})
		if err != nil {
			check(w.t, "the error", err, error(syscall.EADDRNOTAVAIL))
			return conns
		}
		conns = append(conns, c)
	}
}

func TestDialFindsEveryPortThatIsFreeOrReusable(t *testing.T) {
	w := newWorld(t, setup{})
	client, server := w.connect()
	l := w.a.listen(engine.ListenOptions{Local: port(40_000)})
	conns := w.dialAll()
	check(t, "ports", len(conns), 32_768-2)

	conns[7].Close(w.now)
	l.Close(w.now)
	check(t, "ports after a close and a listener's", len(w.dialAll()), 2)

	client.Close(w.now)
	w.run(2 * oneWay)
	server.Close(w.now)
	w.run(2 * oneWay)
	check(t, "the state", client.TCP().State(), core.TimeWait)
	check(t, "ports early in TIME-WAIT", len(w.dialAll()), 0)
	w.run(time.Second)
	check(t, "ports a second later", len(w.dialAll()), 1)

	for _, c := range conns[8:] {
		c.Close(w.now)
	}
	check(t, "ports after most have closed", len(w.dialAll()), len(conns[8:]))
}

func TestDialWithNoFreePortTriesFew(t *testing.T) {
	w := newWorld(t, setup{})
	w.dialAll()
	if tries := w.a.PortsTried(w.a.addr, netip.AddrPortFrom(w.b.addr, 80)); tries > 200 {
		t.Errorf("it looked at %d ports", tries)
	}
}

func BenchmarkDialWithNoFreePort(b *testing.B) {
	w := newWorld(b, setup{})
	w.dialAll()
	for b.Loop() {
		w.dialAll()
	}
}
