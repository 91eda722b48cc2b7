package udp

import (
	"net/netip"
	"testing"
	"time"
)

func TestOnlyASilentPeerLosesItsPlace(t *testing.T) {
	a := netip.MustParseAddrPort("192.0.2.1:1")
	b := netip.MustParseAddrPort("192.0.2.1:2")
	patient := firstSender{timeout: 10 * time.Second}
	forever := firstSender{timeout: -1}
	for _, step := range []struct {
		second int64
		from   netip.AddrPort
		want   bool
		why    string
	}{
		{0, a, true, "it is the first"},
		{9, b, false, "the peer was heard 9 s ago"},
		{9, a, true, "it is the peer"},
		{18, b, false, "each datagram renews the peer's place"},
		{19, b, true, "a stranger's datagrams do not"},
		{20, a, false, "it has been replaced"},
		{99, b, true, "nobody has taken its place"},
	} {
		now := time.Unix(step.second, 0)
		if got := patient.admit(now, step.from); got != step.want {
			t.Errorf("at %d s, %v is admitted: %t, but %s", step.second, step.from, got, step.why)
		}
		if got := forever.admit(now, step.from); got != (step.from == a) {
			t.Errorf("at %d s and with no timeout, %v is admitted: %t", step.second, step.from, got)
		}
	}
}
