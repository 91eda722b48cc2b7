package engine

import (
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/core/segment"
	"github.com/stackhost/stackhost/internal/ien18/packet"
	"github.com/stackhost/stackhost/plugins/rto/rfc6298"
)

// FixedISN is the worst generator there is, since it never moves.
type FixedISN uint32

func (FixedISN) Name() string                         { return "fixed" }
func (n FixedISN) Generate(core.ConnInfo) segment.Seq { return segment.Seq(n) }

var seq = packet.NewSeq

// peer is a script that has dialled a TCP. Its own buffers hold ten bytes.
type peer struct {
	t   *testing.T
	tcp *Engine
	c   *Conn
	now core.Time
	ack packet.Seq
}

func newPeer(t *testing.T, isn uint32, bufferSize int) *peer {
	rto, _ := rfc6298.New(rfc6298.Settings{})
	tcp, err := New(Config{ISN: FixedISN(500), RTO: rto, BufferSize: bufferSize, Buffers: 20})
	if err != nil || tcp.Listen(7) != nil {
		t.Fatal(err)
	}
	p := &peer{t: t, tcp: tcp}
	syn := p.packet(seq(isn, 0), packet.SYN, "")
	syn.Flags &^= packet.ACK
	syn.Seal()
	if got := p.deliver(syn); len(got) != 1 || !got[0].Has(packet.SYN|packet.ACK|packet.ARQ) ||
		got[0].Ack != seq(isn, 1) || int(got[0].Window) != bufferSize {
		t.Fatalf("a SYN is answered with %+v", got)
	}
	p.ack = seq(500, 2)
	p.deliver(p.packet(seq(isn, 1), 0, ""))
	p.c = tcp.Accept(7)
	return p
}

func (p *peer) packet(s packet.Seq, flags packet.Flags, data string) packet.Packet {
	out := packet.Packet{
		To: packet.Addr{Port: 7}, From: packet.Addr{Port: 9},
		Seq: s, Ack: p.ack, Window: 10, Flags: flags | packet.ACK, Data: []byte(data),
	}
	out.Seal()
	return out
}

func (p *peer) deliver(in ...packet.Packet) (out []packet.Packet) {
	for i := range in {
		p.tcp.Input(p.now, in[i].Append(nil))
	}
	p.tcp.Flush(p.now, func(b []byte) {
		sent, err := packet.Parse(slices.Clone(b))
		if err != nil || !sent.Valid() {
			p.t.Fatalf("sent %x: %v", b, err)
		}
		out = append(out, sent)
	})
	return out
}

func (p *peer) wantAck(want packet.Seq, in ...packet.Packet) {
	p.t.Helper()
	if out := p.deliver(in...); len(out) == 0 || out[len(out)-1].Ack != want {
		p.t.Fatalf("got %+v, want an ACK of %d,%d", out, want.Data(), want.Control())
	}
}

func (p *peer) wantRead(want string, wantEnd bool) {
	p.t.Helper()
	b := make([]byte, 200)
	if n, end, err := p.c.Read(b); string(b[:n]) != want || end != wantEnd || err != nil {
		p.t.Fatalf("read %q, %v, %v; want %q, %v", b[:n], end, err, want, wantEnd)
	}
}

func TestSixPacketExample(t *testing.T) {
	for _, backwards := range []bool{false, true} {
		p := newPeer(t, 99, 1) // with one-byte buffers, INT leaves nothing unfilled
		p.wantAck(seq(100, 0), p.packet(seq(99, 1), 0, "-"))
		const two = packet.INT | packet.ARQ
		six := []packet.Packet{
			p.packet(seq(100, 0), 0, "abc"), p.packet(seq(103, 0), two, ""), p.packet(seq(103, 2), two, ""),
			p.packet(seq(103, 4), 0, "de"), p.packet(seq(105, 0), two, "fgh"), p.packet(seq(108, 0), 0, "i"),
		}
		for i := range 5 {
			if backwards {
				p.wantAck(seq(100, 0), six[5-i])
			} else {
				p.wantAck(six[i+1].Seq, six[i])
			}
		}
		if backwards && string(p.c.rcv.ring[4:10]) != "defghi" {
			t.Errorf("early data is not in its place: %q", p.c.rcv.ring)
		}
		p.wantAck(seq(109, 0), six...)
		p.wantRead("-abcdefghi", false)
		if p.c.rcv.interrupts != 3 {
			t.Errorf("%d interrupts", p.c.rcv.interrupts)
		}
	}
}

func TestEOLAndINTUseUpTheBuffer(t *testing.T) {
	p := newPeer(t, packet.Max24-4, 10)
	p.wantAck(seq(5, 0), p.packet(seq(packet.Max24-4, 1), packet.EOL, "a"))
	p.wantAck(seq(15, 0), p.packet(seq(5, 0), packet.EOL, "0123456789"))
	p.wantAck(seq(25, 0), p.packet(seq(15, 0), 0, "b"), p.packet(seq(16, 0), packet.INT, ""))
	p.wantAck(seq(35, 0), p.packet(seq(25, 0), packet.EOL, "c"))
	p.wantRead("a", true)
	p.wantRead("0123456789", true)
	p.wantRead("bc", true)
}

func TestOverlappingFragments(t *testing.T) {
	p := newPeer(t, packet.Max24-4, 10)
	whole := p.packet(seq(packet.Max24-4, 1), packet.EOL, "abcdefghijkl")
	fours := whole.Fragment(38)
	fives := whole.Fragment(39)
	damaged := fours[1]
	damaged.Data = []byte("XXXX")
	if out := p.deliver(fours[0], damaged, fours[2]); len(out) > 0 || p.tcp.Stats().BadChecksum != 1 {
		t.Fatalf("a bad segment is answered with %+v", out)
	}
	if out := p.deliver(fours[2], fives[1], fours[0]); len(out) > 0 {
		t.Fatalf("a segment with a hole is answered with %+v", out)
	}
	p.wantAck(seq(15, 0), fives[0])
	p.wantRead("abcdefghijkl", true)

	for i := range 3 * maxFragments {
		fours[1].Seq = seq(uint32(20+5*i), 0)
		p.deliver(fours[1])
		if len(p.c.rcv.fragments.pieces) > maxFragments {
			t.Fatal("fragments pile up")
		}
	}
}

func TestErrorsMustBeAcceptableAndGetNoAnswer(t *testing.T) {
	p := newPeer(t, 100, 10)
	noSuchTCB := func(s, ack packet.Seq) {
		e := p.packet(s, 0, "")
		e.Ack = ack
		e.Dispatch = packet.Error
		e.ControlData = packet.NoSuchTCB
		e.Seal()
		if out := p.deliver(e); len(out) > 0 {
			t.Fatalf("an error is answered with %+v", out)
		}
	}
	noSuchTCB(seq(9000, 1), p.ack)
	noSuchTCB(seq(100, 1), seq(9000, 0))
	if p.c.Done() {
		t.Fatal("an old error ended the connection")
	}
	noSuchTCB(seq(100, 1), p.ack)
	if !errors.Is(p.c.Err(), ErrReset) {
		t.Fatalf("after the error: %v", p.c.Err())
	}
	noSuchTCB(seq(100, 1), p.ack)
	out := p.deliver(p.packet(seq(100, 1), packet.FIN, "abc"))
	if len(out) != 1 || out[0].Dispatch != packet.Error || out[0].Seq != p.ack || out[0].Ack != seq(103, 1) {
		t.Errorf("a packet without a TCB is answered with %+v", out)
	}
}

func TestMalformedPacketsAreCounted(t *testing.T) {
	p := newPeer(t, 100, 10)
	p.tcp.Input(0, []byte("short"))
	if out := p.deliver(p.packet(seq(100, 0o377), packet.ARQ, "")); len(out) > 0 || p.tcp.Stats().Malformed != 2 {
		t.Errorf("sent %+v and counted %+v", out, p.tcp.Stats())
	}
}

func FuzzConnection(f *testing.F) {
	f.Add([]byte("\x4c\x80\x00\x01\x00\x02\x0a\x05\x48\x00\x0c\x00\x01\x00\x00\x03\x5a\xa0\x0a\x00\x0a\x00\x05\x00"))
	f.Fuzz(func(t *testing.T, script []byte) {
		p := newPeer(t, packet.Max24-20, 10)
		for b := range slices.Chunk(script[:len(script)&^7], 8) {
			r := &p.c.rcv
			s := &p.c.snd
			in := p.packet(seq(r.next.Data()+uint32(int8(b[2])), b[3]), 0, string(make([]byte, b[7])))
			in.Flags = packet.Flags(b[0])<<8 | packet.Flags(b[1]&^7)
			in.Window = uint16(b[6])
			in.Ack = seq(s.unacked.Data()+uint32(b[4]), b[5])
			if in.Has(packet.BOS | packet.EOS) {
				in.Seal()
			}
			switch b[1] & 7 {
			case 1:
				_, _, _ = p.c.Read(make([]byte, b[6]))
			case 2:
				_, _ = p.c.WriteLetter(in.Data)
			case 3:
				_, _ = p.c.Interrupt()
			case 4:
				p.now += time.Second
			case 5:
				p.c.CloseWrite()
			}
			p.deliver(in)
			if r.read > r.place || r.window() < 0 || s.sent > len(s.flight) && !p.c.done {
				t.Fatalf("broken: %+v\n%+v", r, s)
			}
		}
	})
}
