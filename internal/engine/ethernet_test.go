package engine_test

import (
	"bytes"
	"errors"
	"net/netip"
	"syscall"
	"testing"
	"time"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/drivers"
	"github.com/stackhost/stackhost/internal/engine"
	"github.com/stackhost/stackhost/ip"
)

func onEthernet(t *testing.T, test func(*testing.T, *world)) {
	for name, ipv6 := range map[string]bool{"IPv4": false, "IPv6": true} {
		t.Run(name, func(t *testing.T) {
			test(t, newWorld(t, setup{ipv6: ipv6, info: drivers.Info{Framing: drivers.FramingEthernet}}))
		})
	}
}

func TestDialToAnAbsentNeighbourFailsAndHoldsUpNoOther(t *testing.T) {
	onEthernet(t, func(t *testing.T, w *world) {
		start := w.now
		absent := w.a.dial(engine.DialOptions{Remote: netip.AddrPortFrom(w.b.addr.Next(), 80)})
		w.connect()
		check(t, "time to ask and to shake hands", w.now-start, 5*oneWay)
		w.until(time.Minute, func() bool { return absent.TCP().State() == core.Closed })
		check(t, "time to fail", w.now-start, 3*time.Second)
		_, err := absent.TCP().Receive(w.now, make([]byte, 1))
		check(t, "no route to host", errors.Is(err, syscall.EHOSTUNREACH), true)
	})
}

func TestConnectionOutlivesItsNeighboursAbsence(t *testing.T) {
	onEthernet(t, func(t *testing.T, w *world) {
		client, server := w.connect()
		there := w.a.carry
		back := w.b.carry
		lose := func(drivers.Packet) {}
		w.a.carry, w.b.carry = lose, lose
		w.send(client, []byte("x"))
		w.run(15 * time.Second) // less than an entry lasts without TCP's advice
		check(t, "soft error", errors.Is(client.TCP().Status().SoftError, syscall.EHOSTUNREACH), true)
		w.a.carry, w.b.carry = there, back
		w.run(time.Minute)
		check(t, "data", string(w.read(server)), "x")
		w.transfer(client, server, 100_000)
	})
}

func TestTimeoutsHaveTheNeighbourAskedForByR1(t *testing.T) {
	onEthernet(t, func(t *testing.T, w *world) {
		client, _ := w.connect()
		w.run(2 * time.Second)
		asked := false
		w.a.carry = func(p drivers.Packet) {
			asked = asked || bytes.HasPrefix(p.Data, []byte{0xff, 0xff}) || bytes.HasPrefix(p.Data, []byte{0x33, 0x33})
		}
		w.send(client, []byte("x"))
		w.until(time.Minute, func() bool { return client.TCP().Status().Timeouts == 3 })
		check(t, "asked", asked, true)
	})
}

func TestIdleEthernetLinkGoesQuiet(t *testing.T) {
	onEthernet(t, func(t *testing.T, w *world) {
		w.run(2 * time.Second)
		check(t, "deadline", w.a.Deadline(), 0)
		check(t, "has spoken", w.a.Stats().Links[0].PacketsOut > 0, w.a.addr.Is6())
	})
}

func TestHostsThatStartWithOneAddressBothGiveItUp(t *testing.T) {
	shared := netip.MustParsePrefix("fd00::99/64")
	both := engine.Config{Links: []ip.Link{{Addresses: []netip.Prefix{shared}}}}
	w := newWorld(t, setup{a: both, b: both, ipv6: true, info: drivers.Info{Framing: drivers.FramingEthernet}})
	options := engine.DialOptions{Local: netip.AddrPortFrom(shared.Addr(), 0), Remote: netip.AddrPortFrom(w.b.addr, 80)}
	start := w.now
	early := w.a.dial(options)
	w.until(time.Minute, func() bool { return early.TCP().State() == core.Closed })
	check(t, "time to fail", w.now-start, oneWay)
	check(t, "the cause of a dial under way", errors.Is(early.TCP().Err(), syscall.EADDRNOTAVAIL), true)
	_, err := w.a.Dial(w.now, options)
	check(t, "the cause of a later one", err, early.TCP().Err())

	client, server := w.connect() // from the other address
	w.transfer(client, server, 100_000)
	for _, h := range []*host{w.a, w.b} {
		check(t, "duplicates", h.Stats().Drops["duplicate_address"], 1)
	}
}

func TestConnectionEndsWithItsDuplicateAddress(t *testing.T) {
	shared := netip.MustParsePrefix("fd00::99/64")
	both := engine.Config{Links: []ip.Link{{Addresses: []netip.Prefix{shared}}}}
	ethernet := setup{a: both, ipv6: true, info: drivers.Info{Framing: drivers.FramingEthernet}}
	w := newWorld(t, ethernet)
	l := w.b.listen(engine.ListenOptions{Local: port(80)})
	client := w.a.dial(engine.DialOptions{Local: netip.AddrPortFrom(shared.Addr(), 0)})
	w.accept(l)

	ethernet.seed++
	rival := newWorld(t, ethernet)
	rival.a.carry = func(p drivers.Packet) { w.a.receive(p) }
	rival.write()
	w.send(client, []byte("x"))
	check(t, "the cause", errors.Is(client.TCP().Err(), syscall.EADDRNOTAVAIL), true)
}
