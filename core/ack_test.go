package core_test

import (
	"encoding/binary"
	"fmt"
	"testing"

	"github.com/stackhost/stackhost/core"
)

// holey is a connection with many holes in its scoreboard, driven without the
// cost of scripts.
type holey struct {
	*peer
	in     core.Inbound
	out    core.Outbound
	option [10]byte
	data   []byte
}

// newHoley sends segments of 1000 bytes.
func newHoley(t *testing.T, segments int) *holey {
	p := newPeer(t, 0, 0)
	p.config.Congestion = fixedWindow{}
	p.config.SendBuffer = core.MaxWindow
	p.config.UnsentLimit = core.MaxWindow
	p.offer = withSACK + " ws=14"
	p.start(core.Established)
	h := &holey{peer: p, in: *p.segment("A"), data: make([]byte, 1000)}
	for range segments {
		h.send(1000)
	}
	return h
}

type fixedWindow struct{}

func (fixedWindow) Name() string                                  { return "fixed" }
func (fixedWindow) Traits() core.Traits                           { return core.Traits{OwnRecovery: true} }
func (f fixedWindow) NewController(core.ConnInfo) core.Controller { return f }
func (fixedWindow) OnAck(*core.Control, *core.Ack)                {}
func (fixedWindow) OnEvent(c *core.Control, _ *core.Event)        { c.Window = core.MaxWindow }

func (h *holey) send(n int) {
	must(h.conn.Send(h.data[:n], 0))
	for h.conn.Output(h.now, &h.out) {
		h.env.Reclaim()
	}
}

func (h *holey) ack(ack, start, end int) {
	h.option = [10]byte{5, 10}
	binary.BigEndian.PutUint32(h.option[2:], uint32(start))
	binary.BigEndian.PutUint32(h.option[6:], uint32(end))
	h.in.Ack = h.iss.Add(ack)
	h.in.Options = h.option[:]
	h.conn.Input(h.now, &h.in)
}

// BenchmarkAck slides a window in which every other segment is a hole. Each ACK
// fills one, and reports a block in the middle. The time should grow no faster
// than the logarithm of their number.
func BenchmarkAck(b *testing.B) {
	for _, holes := range []int{4, 64, 1024, 16384} {
		b.Run(fmt.Sprint("holes=", holes), func(b *testing.B) {
			h := newHoley(new(testing.T), 4*holes)
			una := 1
			for i := range holes {
				h.ack(1, 1001+2000*i, 2001+2000*i)
			}
			b.ReportAllocs()
			for b.Loop() {
				una += 2000
				h.ack(una, una+2000*holes-1000, una+2000*holes)
				h.send(1000)
				h.send(1000)
			}
		})
	}
}

func TestTinySegmentsInFlightAreBounded(t *testing.T) {
	h := newHoley(t, 0)
	for range 10_000 {
		h.send(1)
	}
	if n := h.conn.Status().Unacknowledged; n < 2048 || n > 2100 {
		t.Fatalf("%d one-byte segments are out", n)
	}
	h.ack(1001, 0, 0)
	h.send(0)
	if h.conn.Status().Unsent != 0 {
		t.Fatal("the rest did not follow")
	}
}

func TestTinySACKBlocksAreBounded(t *testing.T) {
	h := newHoley(t, 100)
	for seq := 2; seq < 100_000; seq += 2 {
		h.ack(1, seq, seq+1)
	}
	if taken := 100_000 - h.conn.Status().InFlight; taken < 4000 || taken > 5000 {
		t.Fatalf("%d one-byte blocks were entered", taken)
	}
	h.ack(100_001, 0, 0)
	if h.conn.Status().Unacknowledged != 0 {
		t.Fatal("the ACK for everything was refused")
	}
}
