package udp_test

import (
	"net"
	"strings"
	"testing"
	"time"

	"github.com/stackhost/stackhost/drivers"
	"github.com/stackhost/stackhost/drivers/udp"
	"github.com/stackhost/stackhost/internal/test/drivertest"
)

func socket(t *testing.T, address string) net.PacketConn {
	t.Helper()
	c, err := net.ListenPacket("udp", address)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { c.Close() })
	return c
}

func open(t *testing.T, s udp.Settings) (drivers.Driver, net.Addr) {
	t.Helper()
	s.Listen = "127.0.0.1:0"
	d, err := udp.Open(s)
	if err != nil {
		t.Fatal(err)
	}
	drivertest.Own(t, d)
	return d, d.(interface{ LocalAddr() net.Addr }).LocalAddr()
}

func send(t *testing.T, from net.PacketConn, to net.Addr, text string) {
	t.Helper()
	if _, err := from.WriteTo([]byte(text), to); err != nil {
		t.Fatal(err)
	}
}

func expect(t *testing.T, d drivers.Driver, want string) {
	t.Helper()
	batch := drivertest.Batch(d, 1)
	if _, err := d.Read(batch); err != nil || string(batch[0].Data) != want {
		t.Fatalf("read %.20q, %v; want %q", batch[0].Data, err, want)
	}
}

func TestContract(t *testing.T) {
	drivertest.Run(t, func(t *testing.T) drivers.Driver {
		far := socket(t, "127.0.0.1:0")
		go func() {
			for b := make([]byte, 1<<16); ; {
				n, from, err := far.ReadFrom(b)
				if err != nil {
					return
				}
				_, _ = far.WriteTo(b[:n], from)
			}
		}()
		d, _ := open(t, udp.Settings{Peer: far.LocalAddr().String()})
		return d
	})
}

func TestTakesOnlyThePeersWholeDatagrams(t *testing.T) {
	peer := socket(t, "127.0.0.1:0")
	stranger := socket(t, "127.0.0.1:0")
	d, at := open(t, udp.Settings{Peer: peer.LocalAddr().String()})
	send(t, stranger, at, "stranger")
	send(t, peer, at, "")
	send(t, peer, at, strings.Repeat("x", d.Info().MTU+1))
	send(t, peer, at, "not even IP")
	expect(t, d, "not even IP")
	drivertest.WantDrops(t, d, "in malformed 1, in stranger 1, in too_big 1")
}

func TestWithoutAPeerNothingCountsAsSent(t *testing.T) {
	d, _ := open(t, udp.Settings{})
	drivertest.Write(t, d, drivers.Packet{Data: []byte("anyone?")})
	d.Close()
	drivertest.WantDrops(t, d, "out no_peer 1")
	if s := drivers.StatsOf(d); s.UnsentPackets != 1 || s.UnsentBytes != 7 || s.SendErrors != 0 {
		t.Errorf("got %+v", s)
	}
}

func TestFirstSenderStaysThePeerThroughARestart(t *testing.T) {
	peer := socket(t, "127.0.0.1:0")
	stranger := socket(t, "127.0.0.1:0")
	d, at := open(t, udp.Settings{})
	send(t, peer, at, "first")
	expect(t, d, "first")

	peer.Close()
	drivertest.Write(t, d, drivers.Packet{Data: []byte("perhaps lost")})
	peer = socket(t, peer.LocalAddr().String())
	send(t, stranger, at, "stranger")
	send(t, peer, at, "again")
	expect(t, d, "again")

	drivertest.Write(t, d, drivers.Packet{Data: []byte("last words")})
	d.Close()
	for b, n := make([]byte, 100), 0; string(b[:n]) != "last words"; {
		var err error
		n, _, err = peer.ReadFrom(b)
		if err != nil {
			t.Fatal(err)
		}
	}
}

func TestAClientComesBackFromAnotherPortAfterPeerTimeout(t *testing.T) {
	before := socket(t, "127.0.0.1:0")
	after := socket(t, "127.0.0.1:0")
	d, at := open(t, udp.Settings{PeerTimeout: time.Millisecond})
	send(t, before, at, "first")
	expect(t, d, "first")
	time.Sleep(2 * time.Millisecond) // a socket cannot run in virtual time
	send(t, after, at, "again")
	expect(t, d, "again")

	drivertest.Write(t, d, drivers.Packet{Data: []byte("welcome")})
	b := make([]byte, 100)
	_ = after.SetReadDeadline(time.Now().Add(10 * time.Second))
	if n, _, err := after.ReadFrom(b); err != nil || string(b[:n]) != "welcome" {
		t.Errorf("the new peer read %q, %v", b[:n], err)
	}
}

func TestMistakes(t *testing.T) {
	for s, want := range map[udp.Settings]string{
		{}:                                       "listen: is required",
		{Listen: "7000"}:                         "not an address and a port",
		{Listen: "127.0.0.1:0", Peer: ":7000"}:   "not one host",
		{Listen: "127.0.0.1:0", Peer: "[::1]:9"}: "cannot be reached from",
		{Listen: "[::1]:9", Peer: "[::1]:9"}:     "same as listen",
		{Listen: "127.0.0.1:0", MTU: 65535}:      "mtu",

		{Listen: "127.0.0.1:0", Peer: "127.0.0.1:9", PeerTimeout: time.Second}: "only for a link without peer",
	} {
		if _, err := udp.Open(s); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%+v: %v; want %q", s, err, want)
		}
	}
}
