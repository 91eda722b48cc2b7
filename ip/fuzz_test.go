package ip_test

import (
	"bytes"
	"encoding/binary"
	"testing"
	"time"

	"github.com/gopacket/gopacket"

	"github.com/stackhost/stackhost/drivers"
	"github.com/stackhost/stackhost/ip"
)

// repair gives a mutated packet the lengths and checksums that get it past the
// first checks.
func repair(b []byte) {
	var message []byte
	var sum uint32
	switch {
	case len(b) >= 20 && b[0]>>4 == 4:
		binary.BigEndian.PutUint16(b[2:], uint16(len(b)))
		if n := int(fixHeader(b)[0]&15) * 4; b[9] == 1 && n >= 20 && n < len(b) {
			message = b[n:]
		}
	case len(b) >= 40 && b[0]>>4 == 6:
		binary.BigEndian.PutUint16(b[4:], uint16(len(b)-40))
		switch {
		case b[6] == 58:
			message = b[40:]
		case b[6] == 0 && len(b) > 48 && b[40] == 58: // after a short hop-by-hop header, as in MLD
			message = b[48:]
		}
		sum = gopacket.ComputeChecksum(b[8:40], uint32(58+len(message)))
	}
	if len(message) >= 4 {
		message[2] = 0
		message[3] = 0
		binary.BigEndian.PutUint16(message[2:], gopacket.FoldChecksum(gopacket.ComputeChecksum(message, sum)))
	}
}

func FuzzInput(f *testing.F) {
	for _, v := range []family{v4, v6} {
		segment := tcp(v.peer, v.us, noise(50))
		ping := icmp(v.peer, v.us, v.echo, 0, 1, noise(60))
		for _, pieces := range [][][]byte{v.split(1, protoTCP, segment, 24), v.split(1, v.icmp, ping, 24)} {
			f.Add(pieces[2], pieces[0], pieces[1], true)
		}
		quote := tcpPacket(v.us, v.peer, nil)
		icmpError := v.errorAbout(quote, 3, 4, 0)
		f.Add(packet(v.peer, v.us, protoTCP, segment), packet(v.peer, v.us, v.icmp, ping), icmpError, false)
	}
	ipv4Options := withOptions(tcpPacket(v4.peer, v4.us, nil), 1, 130, 3, 1)
	ipv6Extensions := extended(0, 43, 0, 1, 4, 0, 0, 0, 0, 6, 0, 0, 0, 0, 0, 0, 0)
	f.Add(routed(131), ipv4Options, ipv6Extensions, true)

	f.Fuzz(func(t *testing.T, a, b, c []byte, repaired bool) {
		h := newHost(t, sourceRoutes)
		for _, data := range [][]byte{a, b, c} {
			p := drivers.Packet{Data: bytes.Clone(data)}
			if repaired {
				repair(p.Data)
				p.Checksum = drivers.ChecksumVerified
			}
			before := bytes.Clone(p.Data)
			var d ip.Datagram
			if h.Input(0, 0, &p, &d) {
				equal(t, "addressed to us", d.Local == v4.us || d.Local == v6.us, true)
				if d.Error != nil {
					equal(t, "a usable error", len(d.Payload) >= 8 && d.Error.Err != nil, true)
				} else {
					path, err := h.Reply(&d, ip.PathOptions{Security: d.Security})
					if err != nil || path.Link() != 0 {
						t.Fatalf("cannot answer %+v: %v", d, err)
					}
				}
			}
			equal(t, "packet after Input", p.Data, before)
		}
		h.Tick(time.Minute)
		h.Flush(time.Minute)
		equal(t, "nothing left over", h.Deadline() == 0 && h.Looped() == nil, true)
		for _, p := range h.wire.sent {
			decode(t, p.Data)
			equal(t, "fits the link", len(p.Data) <= 1500, true)
		}
	})
}
