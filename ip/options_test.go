package ip_test

import (
	"slices"
	"syscall"
	"testing"

	"github.com/gopacket/gopacket/layers"

	"github.com/stackhost/stackhost/ip"
)

// routed returns a segment from the peer that has come by 192.0.2.1, then 192.0.2.2.
func routed(kind byte) []byte {
	return withOptions(tcpPacket(v4.peer, v4.us, nil), kind, 11, 12, 192, 0, 2, 1, 192, 0, 2, 2)
}

// sendsAs checks the destination and options of a segment sent on p.
func (h *host) sendsAs(p *ip.Path, dst string, kind byte, data ...byte) {
	h.t.Helper()
	h.Send(0, p, &ip.Segment{Header: tcpHeader(), Payload: [][]byte{[]byte("data")}})
	got := decode(h.t, h.output(1)[0].Data).NetworkLayer().(*layers.IPv4)
	equal(h.t, "destination", got.DstIP.String(), dst)
	equal(h.t, "header length", p.HeaderLen(), len(got.Contents))
	option := layers.IPv4Option{OptionType: kind, OptionLength: byte(2 + len(data)), OptionData: data}
	equal(h.t, "option", got.Options[0], option)
	equal(h.t, "segment, summed for the last hop", got.Payload, tcp(v4.us, v4.peer, []byte("data")))
}

func TestUnknownOptionsAreIgnored(t *testing.T) {
	b := withOptions(tcpPacket(v4.peer, v4.us, nil), 1, 222, 3, 9, 7, 7, 4, 0, 0, 0, 0, 148, 4, 0, 0, 0, 131)
	want := ip.Datagram{Local: v4.us, Remote: v4.peer, Payload: tcp(v4.peer, v4.us, nil)}
	equal(t, "datagram", *newHost(t).accept(b), want)
}

func TestMalformedOptionsAreReported(t *testing.T) {
	for _, c := range []struct {
		options []byte
		pointer uint32
	}{
		{[]byte{222, 0}, 20}, {[]byte{222, 1}, 20}, {[]byte{1, 222, 4}, 21}, {[]byte{1, 1, 1, 222}, 23},
		{[]byte{131, 2}, 20}, {[]byte{131, 6, 8, 1, 2, 3}, 20}, {[]byte{131, 7, 3, 1, 2, 3, 4}, 20},
		{[]byte{131, 3, 4, 137, 3, 4}, 23}, {[]byte{130, 2, 130, 2}, 22},
	} {
		h := newHost(t, sourceRoutes)
		b := withOptions(tcpPacket(v4.peer, v4.us, nil), c.options...)
		h.reject(b, "bad_option")
		h.complained(v4, 12, 0, c.pointer<<24, b)
	}
}

func TestSourceRoutesAreOffByDefault(t *testing.T) {
	h := newHost(t)
	h.reject(routed(131), "source_route")
	h.reject(routed(137), "source_route")
	h.output(0)
	_, err := h.Route(v4.us, v4.peer, ip.PathOptions{SourceRoute: addrs("192.0.2.1")})
	equal[error](t, "error", err, syscall.EPERM)
}

func TestSourceRouteIsSent(t *testing.T) {
	h := newHost(t, sourceRoutes, offload)
	p := h.path(v4.peer, ip.PathOptions{SourceRoute: addrs("192.0.2.1 192.0.2.2")})
	h.sendsAs(p, "192.0.2.1", 131, 4, 192, 0, 2, 2, 10, 0, 0, 1)
	equal(t, "burst", p.MaxBurst(), 0)
}

func TestSourceRouteIsReversed(t *testing.T) {
	for _, kind := range []byte{131, 137} {
		h := newHost(t, sourceRoutes)
		d := h.accept(routed(kind))
		equal(t, "return route", d.ReturnRoute, addrs("192.0.2.2 192.0.2.1"))
		p, err := h.Reply(d, ip.PathOptions{})
		equal(t, "error", err, nil)
		h.sendsAs(&p, "192.0.2.2", kind, 4, 192, 0, 2, 1, 10, 0, 0, 1)

		d = h.accept(withOptions(tcpPacket(v4.peer, v4.us, nil), kind, 11, 12, 10, 0, 0, 1, 192, 0, 2, 2))
		equal(t, "return route, when the sender lists itself", d.ReturnRoute, addrs("192.0.2.2"))
	}
}

func TestOwnSourceRouteTakesPrecedence(t *testing.T) {
	h := newHost(t, sourceRoutes)
	p, err := h.Reply(h.accept(routed(137)), ip.PathOptions{SourceRoute: addrs("192.0.2.7")})
	equal(t, "error", err, nil)
	h.sendsAs(&p, "192.0.2.7", 131, 4, 10, 0, 0, 1)
}

func TestUnusableSourceRoutesAreDropped(t *testing.T) {
	h := newHost(t, sourceRoutes)
	plain := tcpPacket(v4.peer, v4.us, nil)
	for _, hop := range addrs("127.0.0.1 224.0.0.1 10.0.0.255 10.0.0.2") {
		h.reject(withOptions(plain, append([]byte{131, 7, 8}, hop.AsSlice()...)...), "source_route")
	}
	unfinished := withOptions(plain, 131, 7, 4, 192, 0, 2, 1)
	h.reject(unfinished, "source_route")
	h.complained(v4, 3, 5, 0, unfinished)
}

func TestSecurityOption(t *testing.T) {
	h := newHost(t)
	secret := []byte{0xd7, 0x88, 0, 1, 0, 0, 0, 0, 0}
	d := h.accept(withOptions(tcpPacket(v4.peer, v4.us, nil), append([]byte{130, 11}, secret...)...))
	equal(t, "received", d.Security, secret)
	h.sendsAs(h.path(v4.peer, ip.PathOptions{Security: secret}), "10.0.0.1", 130, secret...)
}

func TestImpossibleOptionsAreRefused(t *testing.T) {
	h := newHost(t, sourceRoutes)
	hop := addrs("192.0.2.1")
	for _, c := range []struct {
		f    family
		o    ip.PathOptions
		want error
	}{
		{v4, ip.PathOptions{SourceRoute: slices.Repeat(hop, 9)}, nil},
		{v4, ip.PathOptions{SourceRoute: slices.Repeat(hop, 10)}, syscall.EMSGSIZE},
		{v4, ip.PathOptions{Security: noise(38)}, nil},
		{v4, ip.PathOptions{Security: noise(32), SourceRoute: hop}, syscall.EMSGSIZE},
		{v4, ip.PathOptions{SourceRoute: addrs("224.0.0.1")}, syscall.EINVAL},
		{v4, ip.PathOptions{SourceRoute: addrs("192.0.2.1 fd00::1")}, syscall.EINVAL},
		{v6, ip.PathOptions{SourceRoute: addrs("fd00::7")}, syscall.EOPNOTSUPP},
	} {
		_, err := h.Route(c.f.us, c.f.peer, c.o)
		equal(t, "error", err, c.want)
	}
}
