package engine_test

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/gopacket/gopacket/layers"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/drivers"
	"github.com/stackhost/stackhost/internal/engine"
)

// script is the fuzzer's input, read a byte at a time.
type script []byte

func (s *script) next() int {
	if len(*s) == 0 {
		return 0
	}
	b := (*s)[0]
	*s = (*s)[1:]
	return int(b)
}

// offset returns a distance in sequence space: often zero, or whole segments.
func (s *script) offset() uint32 {
	b := s.next()
	return uint32((b&15 - 8) * []int{0, 0, 0, 1, 100, 500, 500, 1000}[b>>4&7] << (b >> 7 * 17))
}

func streamByte(seq uint32) byte { return byte(seq*0x9e3779b1>>24) ^ byte(seq) }

// FuzzSegments plays an arbitrary peer and application against one connection.
// Whatever is read must be the bytes that were sent at that place in the stream,
// and in the end nothing may be left.
func FuzzSegments(f *testing.F) {
	for seed := range uint64(50) {
		f.Add(randomBytes(seed, 600))
	}
	f.Fuzz(func(t *testing.T, input []byte) {
		s := script(input[:min(len(input), 2000)])
		seed := uint64(s.next())
		config := randomConfig(dice{rand.New(rand.NewPCG(seed, 0))})
		config.TCP.OrphanTimeout = time.Minute
		config.TCP.ConnectTimeout = time.Minute
		p := &fuzzPeer{w: newWorld(t, setup{b: config, seed: seed}), script: &s, irs: 0xffffff00}
		p.open()
		varyWrites(dice{rand.New(rand.NewPCG(seed, 1))}, p.w.b)
		for len(s) > 0 {
			p.step()
		}
		p.listener.Close(p.w.now)
		if p.conn != nil && !p.closed {
			p.conn.Close(p.w.now)
		}
		p.w.run(time.Hour)
		if stats := p.w.b.Stats(); stats.Conns+stats.Memory+stats.HalfOpen != 0 || stats.PluginPanics != 0 {
			t.Errorf("left behind: %+v", stats)
		}
	})
}

type fuzzPeer struct {
	*script
	w        *world
	listener *engine.Listener
	conn     *engine.Conn
	closed   bool
	last     drivers.Packet // from the stack
	// The stack's latest acknowledgment, the start and end of its latest data,
	// and how far the application has read.
	irs, acked, start, end, read uint32
}

func (p *fuzzPeer) open() {
	b := p.w.b
	b.carry = func(packet drivers.Packet) {
		tcp := decode(packet).tcp
		if tcp == nil || len(packet.Data) > 1500 {
			p.w.t.Fatalf("the stack sent a bad packet of %d bytes", len(packet.Data))
		}
		p.last = packet
		if tcp.ACK && !tcp.RST {
			p.acked = tcp.Ack
		}
		if tcp.SYN || tcp.FIN {
			p.start = tcp.Seq + 1
			p.end = tcp.Seq + uint32(len(tcp.Payload)) + 1
		} else if len(tcp.Payload) > 0 {
			p.start = tcp.Seq
			p.end = tcp.Seq + uint32(len(tcp.Payload))
		}
	}
	p.listener = b.listen(engine.ListenOptions{Local: port(80)})
	p.read = p.irs + 1
	how := p.next()
	syn := layers.TCP{SrcPort: 1, DstPort: 80, SYN: true, Seq: p.irs, Window: 30_000, ECE: true, CWR: how&2 == 0}
	if how&1 != 0 {
		p.conn = b.dial(engine.DialOptions{Local: port(80), Remote: port(1)})
		syn.ACK = how&2 != 0
		syn.Ack = p.end
	}
	syn.Options = []layers.TCPOption{
		{OptionType: 2, OptionData: [][]byte{{3, 232}, {3, 232}, {0, 12}, {255, 255}}[how>>2&3]},
		{OptionType: 3, OptionData: []byte{byte(p.next() & 15)}},
		{OptionType: 8, OptionData: make([]byte, 8)},
		{OptionType: 4},
	}[:4-how>>4&1-how>>5&1]
	b.receive(b.tcpTo(p.w.a.addr, syn, nil))
}

func (p *fuzzPeer) step() {
	w := p.w
	if p.conn == nil {
		p.conn = p.listener.Accept()
		if p.conn != nil {
			p.listener.Close(w.now)
		}
	}
	switch op := p.next() % 16; {
	case op < 9:
		p.segment(op)
	case op == 9:
		w.run(time.Millisecond << (p.next() % 14))
	case op == 10 && p.last.Data != nil:
		w.b.receive(w.b.icmpTo(p.last, 1+p.next()*6))
	case p.conn != nil && !p.closed:
		p.call(op, p.conn.TCP())
		w.update(p.conn)
	}
}

func (p *fuzzPeer) call(op int, tcp *core.Conn) {
	switch n := p.next(); {
	case op < 13:
		_, _ = tcp.Send(make([]byte, n*n/2), core.SendFlags(n>>2&n&3))
	case op < 15:
		got := make([]byte, n*20)
		n, _ = tcp.Receive(p.w.now, got)
		for _, b := range got[:n] {
			if b != streamByte(p.read) {
				p.w.t.Fatalf("wrong byte at %d", p.read-p.irs)
			}
			p.read++
		}
	case n < 30:
		_ = tcp.CloseWrite()
	case n < 40:
		tcp.CloseRead()
	case n < 55:
		p.closed = true
		p.conn.Close(p.w.now)
	case n < 100:
		tcp.Flush()
	default:
		config := tcp.Config()
		config.Nagle = n&1 != 0
		config.ReceiveBuffer = n << (n & 7)
		_ = tcp.Reconfigure(config)
	}
	st := tcp.Status()
	if min(st.Unsent, st.Unacknowledged, st.Unread, st.Urgent, st.ReceiveWindow, st.InFlight) < 0 || st.MSS < 1 {
		p.w.t.Fatalf("impossible status: %+v", st)
	}
}

func (p *fuzzPeer) segment(op int) {
	flags := p.next()
	tcp := layers.TCP{
		SrcPort: 1, DstPort: 80, Seq: p.acked + p.offset(), Ack: []uint32{p.start, p.end}[op&1] + p.offset(),
		ACK: flags != 1, RST: flags == 2, SYN: flags == 3, FIN: flags&0x3f == 4, URG: flags&0xf == 5,
		ECE: flags&0xf == 6, CWR: flags&0xf == 7, Urgent: uint16(flags),
		Window: []uint16{30_000, 30_000, 30_000, 65_535, 2000, 64, 1, 0}[p.next()&7],
	}
	if tcp.SYN { // only the peer's own, or a new stream would start
		tcp.Seq = p.irs
	}
	var payload, blocks []byte
	if op < 4 && !tcp.SYN {
		payload = make([]byte, p.next()*5)
		for i := range payload {
			payload[i] = streamByte(tcp.Seq + uint32(i))
		}
	}
	for range max(op-5, 0) * 2 {
		edge := p.end + p.offset()
		blocks = append(blocks, byte(edge>>24), byte(edge>>16), byte(edge>>8), byte(edge))
	}
	if len(blocks) > 0 {
		tcp.Options = []layers.TCPOption{{OptionType: 5, OptionData: blocks}}
	}
	if flags&0x80 != 0 && p.last.Data != nil {
		for _, o := range decode(p.last).tcp.Options {
			if o.OptionType == 8 {
				stamps := append([]byte{0, 0, 0, byte(flags)}, o.OptionData[:4]...)
				tcp.Options = append(tcp.Options, layers.TCPOption{OptionType: 8, OptionData: stamps})
			}
		}
	}
	packet := p.w.b.tcpTo(p.w.a.addr, tcp, payload)
	if flags&0x70 == 0x70 {
		packet.Data[1] = 1
		mark(packet.Data)
	}
	p.w.b.receive(packet)
}
