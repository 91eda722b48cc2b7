package engine_test

import (
	"net/netip"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/gopacket/gopacket/layers"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/internal/engine"
	"github.com/stackhost/stackhost/plugins/options/fastopen"
	"github.com/stackhost/stackhost/plugins/options/md5"
)

func fastOpenWorld(t *testing.T, ipv6 bool, more ...core.Option) (*world, *engine.Listener) {
	t.Helper()
	config := func() engine.Config {
		options := append([]core.Option{must(fastopen.New(fastopen.Settings{}))}, more...)
		return engine.Config{TCP: core.Config{Options: options}, Limits: engine.Limits{HalfOpen: 1}}
	}
	w := newWorld(t, setup{a: config(), b: config(), ipv6: ipv6})
	return w, w.b.listen(engine.ListenOptions{Local: port(80)})
}

// learnCookie makes a first connection.
func (w *world) learnCookie(l *engine.Listener) {
	w.a.dial(engine.DialOptions{})
	w.accept(l)
}

// dialWith dials with data queued before the SYN.
func (w *world) dialWith(data []byte) *engine.Conn {
	w.t.Helper()
	c := must(w.a.Dial(w.now, engine.DialOptions{Remote: netip.AddrPortFrom(w.b.addr, 80)}))
	w.send(c, data)
	return c
}

func isPlainSYN(d decoded) bool {
	isFastOpen := func(o layers.TCPOption) bool { return o.OptionType == 34 }
	return d.tcp.SYN && len(d.tcp.Payload) == 0 && !slices.ContainsFunc(d.tcp.Options, isFastOpen)
}

// RFC 7413 §4.1.3.1.
func TestICMPAboutAFastOpenSYNBringsAPlainOne(t *testing.T) {
	for name, c := range map[string]struct {
		mtu           int // zero for a hard error
		ipv6, request bool
	}{
		"too big":                   {mtu: 1000},
		"too big, IPv6":             {mtu: 1280, ipv6: true},
		"refused":                   {},
		"refused, IPv6":             {ipv6: true},
		"refused, a cookie request": {request: true},
	} {
		t.Run(name, func(t *testing.T) {
			w, l := fastOpenWorld(t, c.ipv6)
			if !c.request {
				w.learnCookie(l)
			}
			deliver := w.a.carry
			sent := w.a.intercept()
			data := randomBytes(1, 1400)
			w.dialWith(data)
			first := one(t, sent())
			check(t, "the first SYN has data", len(first.tcp.Payload) > 1300, !c.request)

			w.a.receive(w.a.icmpTo(first.Packet, c.mtu))
			second := one(t, sent())
			check(t, "the second SYN is plain", isPlainSYN(second), true)
			w.a.carry = deliver
			deliver(second.Packet)
			w.run(10 * oneWay)
			check(t, "the data", string(w.read(w.accept(l))), string(data))

			sent = w.a.intercept()
			w.dialWith(data)
			check(t, "the next dial's SYN is plain", isPlainSYN(one(t, sent())), true)
		})
	}
}

func TestHardErrorAboutThePlainSYNEndsTheDial(t *testing.T) {
	w, l := fastOpenWorld(t, false)
	w.learnCookie(l)
	sent := w.a.intercept()
	client := w.dialWith([]byte("request"))
	for range 2 {
		w.a.receive(w.a.icmpTo(one(t, sent()).Packet, 0))
	}
	check(t, "the dial's error", client.TCP().Err(), error(syscall.ECONNREFUSED))
}

func TestDuplicateOfAFastOpenSYNThatGotACookieOpensNothing(t *testing.T) {
	t.Run("plain", func(t *testing.T) { repeatSYNAfterACookie(t) })
	t.Run("signed", func(t *testing.T) { repeatSYNAfterACookie(t, must(md5.New(md5.Settings{Key: "sesame"}))) })
}

func repeatSYNAfterACookie(t *testing.T, options ...core.Option) {
	w, l := fastOpenWorld(t, false, options...)
	w.learnCookie(l)
	deliver := w.a.carry
	sent := w.a.intercept()
	w.dialWith(nil)
	w.b.receive(one(t, sent()).Packet)
	conns := w.b.Conns()
	halfOpen := conns[slices.IndexFunc(conns, func(c *engine.Conn) bool { return !c.Opened() })]
	client := w.dialWith([]byte("request"))
	syn := one(t, sent())
	check(t, "data in the SYN", string(syn.tcp.Payload), "request")
	w.a.carry = deliver
	w.b.receive(syn.Packet)
	check(t, "cookies sent", w.b.Stats().CookiesSent, 1)

	halfOpen.TCP().Abort()
	w.update(halfOpen)
	w.b.receive(syn.Packet)
	check(t, "handshakes that the duplicate began", w.b.Stats().HalfOpen, 1)
	server := w.accept(l)
	w.run(time.Second)
	w.send(server, w.read(server))
	w.run(5 * time.Second)
	check(t, "the client's error", client.TCP().Err(), nil)
	check(t, "the echo", string(w.read(client)), "request")
	check(t, "a second connection", l.Accept(), nil)
}
