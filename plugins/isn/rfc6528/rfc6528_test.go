package rfc6528

import (
	"math/bits"
	"net/netip"
	"testing"
	"time"

	"github.com/stackhost/stackhost/core"
)

func conn() core.ConnInfo {
	return core.ConnInfo{
		Local:  netip.MustParseAddrPort("10.0.0.1:80"),
		Remote: netip.MustParseAddrPort("10.0.0.2:4000"),
	}
}

func TestNumbersOfOnePairFollowTheClock(t *testing.T) {
	first := conn()
	later := conn()
	later.Now = time.Second
	later.Seed = 1
	if got := (generator{}).Generate(later).Sub(generator{}.Generate(first)); got != 250000 {
		t.Errorf("a second later the number is %d higher, want 250000", got)
	}
}

func TestEveryInputScramblesTheNumber(t *testing.T) {
	addr := func(i int) netip.Addr { return netip.AddrFrom16([16]byte{0: 0xfd, 1: byte(i), 15: byte(i >> 8)}) }
	for name, vary := range map[string]func(*core.ConnInfo, int){
		"local address":  func(c *core.ConnInfo, i int) { c.Local = netip.AddrPortFrom(addr(i), 80) },
		"remote address": func(c *core.ConnInfo, i int) { c.Remote = netip.AddrPortFrom(addr(i), 80) },
		"local port":     func(c *core.ConnInfo, i int) { c.Local = netip.AddrPortFrom(c.Local.Addr(), uint16(i)) },
		"remote port":    func(c *core.ConnInfo, i int) { c.Remote = netip.AddrPortFrom(c.Remote.Addr(), uint16(i)) },
		"secret": func(c *core.ConnInfo, i int) {
			c.Secret[0] = byte(i)
			c.Secret[15] = byte(i >> 8)
		},
	} {
		flipped := 0
		for i := range 1000 {
			a := conn()
			b := conn()
			vary(&a, i)
			vary(&b, i+1)
			flipped += bits.OnesCount32(uint32(generator{}.Generate(a) ^ generator{}.Generate(b)))
		}
		if flipped < 15500 || flipped > 16500 {
			t.Errorf("a step in the %s flips %.1f bits, want half of 32", name, float64(flipped)/1000)
		}
	}
}
