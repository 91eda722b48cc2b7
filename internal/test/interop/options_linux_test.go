package interop

import (
	"context"
	"errors"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gopacket/gopacket/layers"
	"golang.org/x/sys/unix"

	"github.com/stackhost/stackhost/core/segment"
	"github.com/stackhost/stackhost/internal/test/testenv"
)

// Bits of tcp_info's options field.
const (
	infoTimestamps = 1 << iota
	infoSACK
	infoWindowScale
	infoECN
	_
	infoSYNData
)

const (
	kindMD5         = 19
	kindUserTimeout = 28
	kindFastOpen    = 34
)

// oneHole returns a filter that drops a segment of the kernel's data. If the kernel
// sends that again before any later one, no hole is seen, so it drops another.
func oneHole() func(*packet) bool {
	var segments int
	var lost *packet
	var made bool
	return func(p *packet) bool {
		if made || p.from == ours || p.tcp == nil || len(p.tcp.Payload) == 0 {
			return true
		}
		segments++
		if lost != nil {
			made = segment.Seq(p.tcp.Seq).After(segment.Seq(lost.tcp.Seq))
			lost = nil
		} else if segments%3 == 0 {
			lost = p
		}
		return lost == nil
	}
}

func TestOnlyListedOptionsAreOnTheWire(t *testing.T) {
	if !isolated(t) {
		return
	}
	known := []struct {
		name string
		kind layers.TCPOptionKind
		info uint8
	}{
		{"mss", layers.TCPOptionKindMSS, 0},
		{"wscale", layers.TCPOptionKindWindowScale, infoWindowScale},
		{"sack", layers.TCPOptionKindSACKPermitted, infoSACK},
		{"timestamps", layers.TCPOptionKindTimestamps, infoTimestamps},
		{"user_timeout", kindUserTimeout, 0}, // which the kernel ignores
	}
	lists := []string{"wscale,sack,timestamps,user_timeout", "sack,timestamps", "wscale,timestamps", "wscale,sack", ""}
	for _, list := range lists {
		eachWay(t, setup{tcp: "options: [" + list + "]"}, func(t *testing.T, r *rig) {
			r.wire.record(oneHole()) // which gives the stack cause to send SACK blocks
			p := r.connect()
			agreed := p.kernelInfo(t).Options
			p.echo(t, r.client, random(100<<10))
			seen := r.wire.take()
			for _, o := range known {
				want := o.name == "mss" || strings.Contains(list, o.name)
				if n := seen.count(ours, func(p *packet) bool { return p.has(o.kind) }); (n > 0) != want {
					t.Errorf("with [%s], %d segments have %s", list, n, o.name)
				}
				if o.info != 0 && (agreed&o.info != 0) != want {
					t.Errorf("with [%s], the kernel's options %#b are wrong about %s", list, agreed, o.name)
				}
			}
			n := seen.count(ours, func(p *packet) bool { return p.has(layers.TCPOptionKindSACK) })
			if (n > 0) != strings.Contains(list, "sack") {
				t.Errorf("with [%s], %d segments have SACK blocks", list, n)
			}
		})
	}
}

// signWith gives the kernel's sockets a key for the stack, unless it is empty.
func (r *rig) signWith(key string) {
	sig := unix.TCPMD5Sig{Keylen: uint16(len(key))}
	copy(sig.Key[:], key)
	// The address follows the port, and in IPv6 the flow label.
	family := unix.AF_INET
	at := 2
	if r.ipv6 {
		family = unix.AF_INET6
		at = 6
	}
	sig.Addr.Family = uint16(family)
	copy(sig.Addr.Data[at:], r.addr[ours].AsSlice())
	set := func(fd int) error { return unix.SetsockoptTCPMD5Sig(fd, unix.IPPROTO_TCP, unix.TCP_MD5SIG, &sig) }
	if key != "" {
		fd, err := unix.Socket(family, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
		check(r.t, err)
		defer unix.Close(fd)
		testenv.Need(r.t, !errors.Is(set(fd), unix.ENOPROTOOPT), "a kernel with CONFIG_TCP_MD5SIG")
		r.prepare = set
	}
}

const signing = `options: [wscale, sack, timestamps, {name: md5, key: other, peers: [
  {prefix: 10.77.0.0/16, key: sesame}, {prefix: "fd77::/16", key: sesame}]}]`

func TestMD5SignsEverySegment(t *testing.T) {
	if !isolated(t) {
		return
	}
	for _, offload := range []bool{false, true} {
		eachWay(t, setup{offload: offload, tcp: signing}, func(t *testing.T, r *rig) {
			r.signWith("sesame")
			r.wire.record(nil)
			p := r.connect()
			for _, from := range sides {
				p.send(t, from, random(300<<10))
			}
			p.abort(t, ours)
			expectError(t, p[kernels], unix.ECONNRESET)
			seen := r.wire.take()
			seen = seen[:1+slices.IndexFunc(seen, func(p *packet) bool { return p.tcp != nil && p.tcp.RST })]
			for _, from := range sides {
				signed := seen.count(from, func(p *packet) bool { return p.has(kindMD5) })
				all := seen.count(from, anySegment)
				if signed != all || all < 200 {
					t.Errorf("the %v signed %d segments of %d", from, signed, all)
				}
			}
			if n := r.stack.Stats().Drops["bad_signature"]; n > 0 {
				t.Errorf("the stack refused %d of the kernel's signatures", n)
			}
		})
	}
}

func TestMD5RefusesAWrongOrMissingKey(t *testing.T) {
	if !isolated(t) {
		return
	}
	for what, c := range map[string]struct{ tcp, key string }{
		"wrong key": {signing, "other"}, "kernel has none": {signing, ""}, "stack has none": {"", "sesame"},
	} {
		t.Run(what, func(t *testing.T) {
			eachWay(t, setup{tcp: c.tcp}, func(t *testing.T, r *rig) {
				r.signWith(c.key)
				r.wire.record(nil)
				r.listen()
				ctx, cancel := context.WithTimeout(t.Context(), 700*time.Millisecond)
				defer cancel()
				if _, err := r.dial(ctx, nil); !errors.Is(err, context.DeadlineExceeded) && !os.IsTimeout(err) {
					t.Errorf("dialling gave %v, not silence", err)
				}
				seen := r.wire.take()
				if seen.count(r.client, anySegment) == 0 || r.stack.Stats().Opened > 0 {
					t.Error("no SYN was sent, or the stack opened the connection")
				}
				if n := seen.count(ours, anySegment); n > 0 && r.client == kernels && c.tcp == signing {
					t.Errorf("the stack answered with %d segments", n)
				}
			})
		})
	}
}

const fastOpening = "options: [wscale, sack, timestamps, fastopen]"

// fastOpen has the kernel's sockets use Fast Open, and fetches the client a cookie.
func (r *rig) fastOpen() {
	check(r.t, sysctl("ipv4.tcp_fastopen", "3"))
	option := map[side]int{kernels: unix.TCP_FASTOPEN_CONNECT, ours: unix.TCP_FASTOPEN}[r.client]
	r.prepare = func(fd int) error { return unix.SetsockoptInt(fd, unix.IPPROTO_TCP, option, 1) }
	r.wire.record(nil)
	if syn, taken := r.request(100); !syn.has(kindFastOpen) || len(syn.tcp.Payload) > 0 || taken {
		r.t.Fatalf("the first SYN has options %v and %d bytes", syn.tcp.Options, len(syn.tcp.Payload))
	}
}

// request opens a connection with n bytes, and has them echoed. It returns the
// first SYN that passed, and whether the kernel says that its data was taken.
func (r *rig) request(n int) (syn *packet, taken bool) {
	data := random(n)
	p := r.connect(data...)
	expect(r.t, p[r.client.other()], data)
	p.send(r.t, r.client.other(), data)
	seen := r.wire.take()
	syn = seen[slices.IndexFunc(seen, func(p *packet) bool { return p.tcp != nil && p.tcp.SYN && !p.tcp.ACK })]
	return syn, p.kernelInfo(r.t).Options&infoSYNData != 0
}

func TestFastOpenPutsDataInTheSYN(t *testing.T) {
	if !isolated(t) {
		return
	}
	for _, offload := range []bool{false, true} {
		eachWay(t, setup{offload: offload, tcp: fastOpening}, func(t *testing.T, r *rig) {
			r.fastOpen()
			for size, least := range map[int]int{100: 100, 10000: 1300} {
				if syn, taken := r.request(size); len(syn.tcp.Payload) < least || len(syn.data) > 1500 || !taken {
					t.Errorf("a SYN of %d bytes has %d of %d; taken: %t",
						len(syn.data), len(syn.tcp.Payload), size, taken)
				}
			}
		})
	}
}

func TestFastOpenRecoversFromAStaleCookie(t *testing.T) {
	if !isolated(t) {
		return
	}
	eachWay(t, setup{tcp: fastOpening}, func(t *testing.T, r *rig) {
		r.fastOpen()
		r.wire.record(func(p *packet) bool {
			if p.from == r.client && p.tcp != nil && p.has(kindFastOpen) {
				isFastOpen := func(o layers.TCPOption) bool { return o.OptionType == kindFastOpen }
				i := slices.IndexFunc(p.tcp.Options, isFastOpen)
				p.tcp.Options[i].OptionData[0]++
				p.rebuild()
			}
			return true
		})
		if syn, taken := r.request(100); len(syn.tcp.Payload) != 100 || taken {
			t.Errorf("with a wrong cookie the SYN has %d bytes; taken: %t", len(syn.tcp.Payload), taken)
		}
		r.wire.record(nil)
		if _, taken := r.request(100); !taken {
			t.Error("the next SYN's data was not taken")
		}
	})
}

func TestFastOpenFallsBackWhereSYNsWithDataAreDropped(t *testing.T) {
	if !isolated(t) {
		return
	}
	r := newRig(t, setup{client: ours, tcp: fastOpening})
	r.fastOpen()
	dropped := 0
	r.wire.record(func(p *packet) bool {
		if p.tcp != nil && p.tcp.SYN && len(p.tcp.Payload) > 0 {
			dropped++
			return false
		}
		return true
	})
	for i := range 2 {
		if syn, _ := r.request(100); syn.has(kindFastOpen) {
			t.Errorf("connection %d kept the option", i)
		}
	}
	r.wire.setFilter(nil)
	if dropped != 1 {
		t.Errorf("%d SYNs had data, not only the first", dropped)
	}
}
