package engine_test

import (
	"encoding/binary"
	"net/netip"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/gopacket/gopacket/layers"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/drivers"
	"github.com/stackhost/stackhost/internal/engine"
)

// RFC 9293 §3.10.7.4, MUST-58, MUST-59.
func TestOneAckCoversABatch(t *testing.T) {
	w := newWorld(t, setup{})
	client, _ := w.connect()
	data := w.a.intercept()
	acks := w.b.intercept()
	w.send(client, make([]byte, 8*1448))
	var batch []drivers.Packet
	var end uint32
	for _, d := range data() {
		batch = append(batch, d.Packet)
		end = d.tcp.Seq + uint32(len(d.tcp.Payload))
	}
	check(t, "segments", len(batch), 8)
	w.b.receive(batch...)
	check(t, "acknowledgment", one(t, acks()).tcp.Ack, end)
}

func TestEachSegmentOutOfOrderInABatchGetsItsAck(t *testing.T) {
	w := newWorld(t, setup{})
	client, _ := w.connect()
	data := w.a.intercept()
	acks := w.b.intercept()
	w.send(client, make([]byte, 4*1448))
	sent := data()
	w.b.receive(sent[1].Packet, sent[2].Packet, sent[3].Packet)
	check(t, "duplicate ACKs", len(acks()), 3)
}

// RFC 9293 §3.7.1, MUST-67, SHLD-6.
func TestMSSFollowsTheLink(t *testing.T) {
	for _, c := range []struct {
		mtu, want int
		ipv6      bool
	}{{1500, 1460, false}, {1500, 1440, true}, {9000, 8960, false}, {576, 536, false}} {
		w := newWorld(t, setup{info: drivers.Info{MTU: c.mtu}, ipv6: c.ipv6})
		sent := w.a.intercept()
		w.a.dial(engine.DialOptions{})
		option := one(t, sent()).tcp.Options[0]
		check(t, "first option", option.OptionType, layers.TCPOptionKindMSS)
		check(t, "MSS", int(binary.BigEndian.Uint16(option.OptionData)), c.want)
	}
}

func TestSmallestMTUCarriesData(t *testing.T) {
	w := newWorld(t, setup{info: drivers.Info{MTU: 68}})
	client, server := w.connect()
	w.transfer(client, server, 5000)
}

// RFC 9293 §3.9.2.2, MUST-54.
func TestICMPReachesItsConnection(t *testing.T) {
	for _, ipv6 := range []bool{false, true} {
		w := newWorld(t, setup{a: engine.Config{TCP: core.Config{AbortOnICMP: true}}, ipv6: ipv6})
		client, _ := w.connect()
		bystander, _ := w.connect()
		sent := w.a.intercept()
		w.send(client, make([]byte, 1400))
		packet := one(t, sent()).Packet

		w.a.receive(w.a.icmpTo(packet, 1300))
		resent := sent()
		check(t, "packets resent", len(resent), 2)
		check(t, "size of the first", len(resent[0].Data), 1300)

		forged := drivers.Packet{Data: slices.Clone(packet.Data)}
		forged.Data[len(packet.Data)-1400-32+4] ^= 1 // the top byte of the sequence number
		w.a.receive(w.a.icmpTo(forged, 0))
		check(t, "after an error about other data", client.TCP().State(), core.Established)
		w.a.receive(w.a.icmpTo(packet, 0))
		check(t, "after a hard error", client.TCP().Err(), error(syscall.ECONNREFUSED))
		check(t, "the other connection", bystander.TCP().State(), core.Established)
	}
}

// RFC 9293 §3.9.2.1, MUST-51, MUST-52, MUST-53, SHLD-24.
func TestSourceRoutes(t *testing.T) {
	hop := func(n byte) netip.Addr { return netip.AddrFrom4([4]byte{10, 0, 0, n}) }
	via := func(n byte) layers.IPv4Option { // a loose route that has been followed to its end
		return layers.IPv4Option{OptionType: 131, OptionLength: 7, OptionData: []byte{8, 10, 0, 0, n}}
	}
	firstHop := func(d decoded) netip.Addr { return netip.AddrFrom4([4]byte(d.ip.DstIP)) }
	w := newWorld(t, setup{b: engine.Config{SourceRoutes: true}})
	sent := w.b.intercept()

	w.b.listen(engine.ListenOptions{Local: port(80)})
	w.b.receive(w.b.tcpTo(w.a.addr, layers.TCP{SrcPort: 1, DstPort: 80, SYN: true}, nil, via(50)))
	reply := one(t, sent())
	check(t, "a SYN's route is reversed", firstHop(reply), hop(50))
	fin := layers.TCP{SrcPort: 1, DstPort: 80, ACK: true, FIN: true, Seq: 1, Ack: reply.tcp.Seq + 1}
	w.b.receive(w.b.tcpTo(w.a.addr, fin, nil, via(51)))
	check(t, "a later route replaces it", firstHop(one(t, sent())), hop(51))
	fin.Seq += 1 << 30
	w.b.receive(w.b.tcpTo(w.a.addr, fin, nil, via(52)))
	check(t, "but not from outside the window", firstHop(one(t, sent())), hop(51))

	w.b.dial(engine.DialOptions{Local: port(2), SourceRoute: []netip.Addr{hop(60)}})
	syn := one(t, sent())
	check(t, "the application's route", firstHop(syn), hop(60))
	synAck := layers.TCP{SrcPort: 80, DstPort: 2, SYN: true, ACK: true, Ack: syn.tcp.Seq + 1}
	w.b.receive(w.b.tcpTo(w.a.addr, synAck, nil, via(61)))
	check(t, "it outranks a received one", firstHop(one(t, sent())), hop(60))

	routed := engine.DialOptions{Remote: netip.AddrPortFrom(w.b.addr, 80), SourceRoute: []netip.Addr{hop(60)}}
	_, err := w.a.Dial(w.now, routed)
	check(t, "by default", err, error(syscall.EPERM))
}

func TestSlowLinkBlocksTheSenderAndLosesNothing(t *testing.T) {
	for _, perPacket := range []time.Duration{100 * time.Microsecond, 10 * time.Millisecond} {
		w := newWorld(t, setup{})
		queued := 0
		freeAt := w.now
		w.a.refuse = func() error {
			if queued == 64 {
				return drivers.ErrFull
			}
			return nil
		}
		w.a.carry = func(p drivers.Packet) {
			queued++
			freeAt = max(freeAt, w.now) + perPacket
			w.after(freeAt-w.now, func() {
				queued--
				w.b.receive(p)
				w.a.Resume(w.now, 0)
			})
		}
		client, server := w.connect()
		w.transfer(client, server, 3<<20)
		check(t, "retransmissions", client.TCP().Status().Retransmits, 0)
		check(t, "kinds of drop", len(w.a.Stats().Drops)+len(w.b.Stats().Drops), 0)
	}
}

func TestFailingWritesAreInvisible(t *testing.T) {
	for _, errno := range []error{syscall.ENOBUFS, syscall.EAGAIN, syscall.EIO} {
		w := newWorld(t, setup{})
		client, server := w.connect()
		writes := 0
		w.a.refuse = func() error {
			writes++
			if writes > 20 && writes <= 70 {
				return errno
			}
			return nil
		}
		w.transfer(client, server, 1<<20)
		check(t, "failed writes", w.a.Stats().Links[0].WriteErrors, 50)
	}
}
