package udp

import (
	"errors"
	"net/netip"
	"slices"
	"syscall"
	"testing"
	"testing/synctest"
	"time"
)

var (
	v4 = netip.MustParseAddrPort("192.0.2.1:7000")
	v6 = netip.MustParseAddrPort("[2001:db8::1]:7000")
)

// routes is a socket that can send to some addresses.
type routes struct {
	unreachable []netip.AddrPort
	sent        []netip.AddrPort
}

func (r *routes) WriteToUDPAddrPort(b []byte, to netip.AddrPort) (int, error) {
	if slices.Contains(r.unreachable, to) {
		return 0, syscall.ENETUNREACH
	}
	r.sent = append(r.sent, to)
	return len(b), nil
}

func (r *routes) expect(t *testing.T, p peer, why string, want ...netip.AddrPort) {
	t.Helper()
	r.sent = nil
	err := p.send(r, []byte("packet"))
	if !slices.Equal(r.sent, want) || errors.Is(err, syscall.ENETUNREACH) != (len(want) == 0) {
		t.Errorf("sent to %v (%v), want %v: %s", r.sent, err, want, why)
	}
}

func TestAFailedSendIsTriedOnTheOtherAddresses(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newNamedPeer([]netip.AddrPort{v4, v6})
		r := &routes{unreachable: []netip.AddrPort{v4}}
		r.expect(t, p, "the first has no route", v6)
		r.unreachable = nil
		r.expect(t, p, "the one that works is kept", v6)
		r.unreachable = []netip.AddrPort{v4, v6}
		r.expect(t, p, "neither has a route")
		r.unreachable = []netip.AddrPort{v6}
		r.expect(t, p, "the failure has passed", v4)
	})
}

func TestSilenceStartsASearchForAnAddressThatAnswers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newNamedPeer([]netip.AddrPort{v4, v6})
		r := &routes{}
		r.expect(t, p, "a SYN goes to the first", v4)
		time.Sleep(time.Second)
		r.expect(t, p, "its retransmission goes to all", v4, v6)
		if !p.admit(time.Now(), v6) || p.admit(time.Now(), netip.AddrPortFrom(v6.Addr(), 1)) {
			t.Error("only the peer's addresses with its port are the peer")
		}
		r.expect(t, p, "the one that answered gets the last ACK", v6)
		time.Sleep(time.Hour)
		r.expect(t, p, "an idle link is not a silent one", v6)
		r.expect(t, p, "a burst counts once", v6)
		p.admit(time.Now(), v4)
		time.Sleep(200 * time.Millisecond)
		r.expect(t, p, "nothing shows that the current address works", v6, v4)
		p.admit(time.Now(), v4)
		r.expect(t, p, "the peer has moved", v4)
	})
}

func TestAnAddressIsTakenAsWritten(t *testing.T) {
	for peer, want := range map[string]string{
		"[fe80::1%eth0]:7":     "[fe80::1%eth0]:7",
		"[::ffff:192.0.2.1]:7": "192.0.2.1:7",
	} {
		if got, err := lookUp(peer, netip.Addr{}); err != nil || len(got) != 1 || got[0].String() != want {
			t.Errorf("%s: got %v, %v", peer, got, err)
		}
	}
}
