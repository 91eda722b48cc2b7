package crosscheck

import (
	"encoding/binary"
	"errors"
	"io"
	"os"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
)

// span is a range of the sender's sequence numbers. Its SYN is -1, and its first byte 0.
type span struct{ start, end int64 }

func (s span) holds(other span) bool { return s.start <= other.start && other.end <= s.end }

// packet is one of a capture: sent by the sending host, or a reply that reached it.
type packet struct {
	at            time.Duration
	flow          int
	reply         bool
	size, payload int
	syn, fin, ect bool
	span                 // of one that was sent
	ack           int64  // of a reply
	blocks        []span // of a reply
	// room is the payload that the MTU leaves beside the headers of this packet.
	room int

	// The fate of one that was sent, by our model of the path. It left the queue
	// or was dropped at left.
	dropped       string
	marked        bool
	left, arrived time.Duration
}

// covers reports whether a reply acknowledges all of s.
func (p *packet) covers(s span) bool {
	for _, b := range p.blocks {
		if b.holds(s) {
			return true
		}
	}
	return p.ack >= s.end
}

func readCapture(t *testing.T, path string) (packets []*packet) {
	const firstPort = 20000
	file, err := os.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	r, err := pcapgo.NewNgReader(file, pcapgo.DefaultNgReaderOptions)
	if err != nil {
		t.Fatal(err)
	}
	firstByte := map[int]uint32{}
	for {
		data, info, err := r.ReadPacketData()
		if errors.Is(err, io.EOF) {
			return packets
		} else if err != nil {
			t.Fatal(err)
		}
		decoded := gopacket.NewPacket(data, layers.LayerTypeIPv4, gopacket.NoCopy)
		ip := decoded.NetworkLayer().(*layers.IPv4)
		tcp := decoded.TransportLayer().(*layers.TCP)
		headers := 4*int(ip.IHL) + 4*int(tcp.DataOffset)
		p := &packet{
			at: time.Duration(info.Timestamp.UnixNano()), reply: ip.SrcIP.String() != "192.0.2.1",
			flow: int(min(tcp.SrcPort, tcp.DstPort)) - firstPort,
			size: int(ip.Length), payload: int(ip.Length) - headers, room: mtu - headers,
			syn: tcp.SYN, fin: tcp.FIN, ect: ip.TOS&3 != 0,
		}
		if p.syn && !p.reply {
			firstByte[p.flow] = tcp.Seq + 1
		}
		p.readNumbers(tcp, firstByte[p.flow])
		packets = append(packets, p)
	}
}

func (p *packet) readNumbers(tcp *layers.TCP, firstByte uint32) {
	relative := func(n uint32) int64 { return int64(int32(n - firstByte)) }
	if !p.reply {
		p.start = relative(tcp.Seq)
		p.end = p.start + int64(p.payload)
		if p.syn || p.fin {
			p.end++
		}
		return
	}
	p.ack = relative(tcp.Ack)
	for _, o := range tcp.Options {
		for b := o.OptionData; o.OptionType == layers.TCPOptionKindSACK && len(b) >= 8; b = b[8:] {
			block := span{relative(binary.BigEndian.Uint32(b)), relative(binary.BigEndian.Uint32(b[4:]))}
			p.blocks = append(p.blocks, block)
		}
	}
}
