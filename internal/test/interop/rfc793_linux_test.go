package interop

import (
	"syscall"
	"testing"

	"github.com/gopacket/gopacket/layers"
	"golang.org/x/sys/unix"

	"github.com/stackhost/stackhost/core"
)

const oldRules = "profile: rfc793"

func TestRFC793ProfileEchoesWithMSSAsItsOnlyOption(t *testing.T) {
	if !isolated(t) {
		return
	}
	check(t, sysctl("ipv4.tcp_ecn", "1"))
	eachWay(t, setup{tcp: oldRules}, func(t *testing.T, r *rig) {
		r.wire.record(nil)
		p := r.connect()
		s := p.stack().Status()
		agreed := p.kernelInfo(t).Options
		if s.ISN != "clock" || s.RTO != "rfc793" || agreed != 0 {
			t.Errorf("the stack has %s and %s, and the kernel options %#b", s.ISN, s.RTO, agreed)
		}
		p.echo(t, r.client, random(1<<20))
		seen := r.wire.take()
		onlyMSS := func(p *packet) bool { return len(p.tcp.Options) == 1 && p.has(layers.TCPOptionKindMSS) }
		mss := seen.count(ours, onlyMSS)
		if n := seen.count(ours, func(p *packet) bool { return len(p.tcp.Options) > 0 }); mss == 0 || n != mss {
			t.Errorf("%d segments have options, and %d of them only MSS", n, mss)
		}
	})
}

func TestOnlyRFC793ActsOnAnInexactResetOrASYN(t *testing.T) {
	if !isolated(t) {
		return
	}
	for _, tcp := range []string{oldRules, ""} {
		eachWay(t, setup{tcp: tcp}, func(t *testing.T, r *rig) {
			for _, syn := range []bool{false, true} {
				p := r.connect()
				changed := false
				// The kernel's next data becomes a RST or SYN inside the window.
				r.wire.setFilter(func(p *packet) bool {
					if !changed && p.from == kernels && p.tcp != nil && len(p.tcp.Payload) > 0 {
						changed = true
						p.tcp.SYN = syn
						p.tcp.RST = !syn
						p.tcp.Seq += 100
						p.rebuild()
					}
					return true
				})
				_, err := p[kernels].Write([]byte("x"))
				check(t, err)
				if tcp == oldRules {
					expectError(t, p[ours], syscall.ECONNRESET)
					p.abort(t, kernels)
				} else {
					expect(t, p[ours], []byte("x")) // once the kernel has sent it again
				}
			}
		})
	}
}

func TestRFC793AdoptsAndEnforcesTheKernelsPrecedence(t *testing.T) {
	if !isolated(t) {
		return
	}
	const flash = 3 << 5
	setTOS := func(tos int) func(int) error {
		return func(fd int) error { return unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_TOS, tos) }
	}
	r := newRig(t, setup{client: kernels, tcp: oldRules})
	r.prepare = setTOS(flash)
	r.wire.record(nil)
	p := r.connect()
	for _, from := range sides {
		p.send(t, from, []byte("at precedence 3"))
	}
	if n := r.wire.take().count(ours, func(p *packet) bool { return *p.tos() != flash }); n > 0 {
		t.Errorf("%d of the stack's segments have another precedence", n)
	}

	p.socket(t, setTOS(0))
	_, _ = p[kernels].Write([]byte("routine")) // a late ACK may have drawn the reset already
	expectError(t, p[ours], syscall.ECONNRESET)
	if state := p.stack().Status().State; state != core.Closed {
		t.Errorf("the stack is in %v", state)
	}
}
