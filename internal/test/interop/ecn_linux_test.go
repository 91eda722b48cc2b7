package interop

import (
	"testing"

	"golang.org/x/sys/unix"
)

// The ECN field of the IP header.
const (
	ecnCapable = 0b10
	ecnMarked  = 0b11
)

func hasECE(p *packet) bool    { return p.tcp.ECE && !p.tcp.SYN }
func hasCWR(p *packet) bool    { return p.tcp.CWR && !p.tcp.SYN }
func isCapable(p *packet) bool { return *p.tos()&ecnMarked != 0 }

func (p pair) congestionWindow(t *testing.T, of side) int {
	if of == ours {
		return p.stack().Status().Window
	}
	info := p.kernelInfo(t)
	return int(info.Snd_cwnd * info.Snd_mss)
}

func TestECNMarksSlowTheSender(t *testing.T) {
	if !isolated(t) {
		return
	}
	check(t, sysctl("ipv4.tcp_ecn", "1"))
	eachWay(t, setup{tcp: "ecn: request"}, func(t *testing.T, r *rig) {
		// The machine's default may be an algorithm that ignores marks.
		r.prepare = func(fd int) error {
			return unix.SetsockoptString(fd, unix.IPPROTO_TCP, unix.TCP_CONGESTION, "reno")
		}
		for _, sender := range sides {
			r.wire.setFilter(nil)
			r.wire.take()
			p := r.connect()
			if !p.stack().Status().ECN || p.kernelInfo(t).Options&infoECN == 0 {
				t.Fatal("ECN was not agreed")
			}
			r.wire.record(nil)
			p.send(t, sender, random(100<<10))
			before := p.congestionWindow(t, sender)
			calm := r.wire.take()
			if calm.count(sender, isCapable) < 70 || calm.count(sender.other(), hasECE) > 0 {
				t.Errorf("without marks the %v sent %d capable segments and got %d echoes",
					sender, calm.count(sender, isCapable), calm.count(sender.other(), hasECE))
			}

			r.wire.record(func(p *packet) bool {
				if p.from == sender && p.tcp != nil && *p.tos()&ecnMarked == ecnCapable {
					*p.tos() |= ecnMarked
					p.rebuild()
				}
				return true
			})
			// In rounds, as a window is reduced only once in each. Marks that went on
			// would bring it down to one segment, where the stack pauses for seconds.
			for round := 0; round < 2 || round < 10 && p.congestionWindow(t, sender) > before/2; round++ {
				p.send(t, sender, random(30<<10))
				p.send(t, sender.other(), []byte{0})
			}
			after := p.congestionWindow(t, sender)
			marked := r.wire.take()
			echoes := marked.count(sender.other(), hasECE)
			replies := marked.count(sender, hasCWR)
			if echoes == 0 || replies == 0 || after > before/2 {
				t.Errorf("%d ECE and %d CWR took the %v's window from %d to %d", echoes, replies, sender, before, after)
			}

			// Once a CWR has followed the last mark, the echo ends.
			r.wire.setFilter(nil)
			for range 3 {
				p.send(t, sender, random(30<<10))
				p.send(t, sender.other(), []byte{0})
			}
			r.wire.take()
			r.wire.record(nil)
			p.send(t, sender, random(30<<10))
			if n := r.wire.take().count(sender.other(), hasECE); n > 0 {
				t.Errorf("the %v got %d echoes after the marks had stopped", sender, n)
			}
		}
	})
}

func TestECNOffDeclinesTheKernelsOffer(t *testing.T) {
	if !isolated(t) {
		return
	}
	check(t, sysctl("ipv4.tcp_ecn", "1"))
	eachWay(t, setup{tcp: "ecn: off"}, func(t *testing.T, r *rig) {
		r.wire.record(nil)
		r.connect().echo(t, r.client, random(30<<10))
		seen := r.wire.take()
		for _, from := range sides {
			if n := seen.count(from, isCapable); n > 0 || seen.count(from, anySegment) == 0 {
				t.Errorf("the %v sent %d capable segments of %d", from, n, seen.count(from, anySegment))
			}
		}
	})
}
