package tundev

import (
	"bytes"
	"math/rand/v2"
	"net/netip"
	"os"
	"runtime"
	"slices"
	"testing"

	"github.com/gopacket/gopacket/layers"
	"golang.org/x/sys/unix"

	"github.com/stackhost/stackhost/drivers"
	"github.com/stackhost/stackhost/internal/link/offload"
	"github.com/stackhost/stackhost/internal/test/drivertest"
)

const oversizeMSS = 1428

// played returns a device whose kernel is the test, and the means to hand it a packet.
func played(t *testing.T, framing drivers.Framing) (*Device, func(h header, packet []byte)) {
	ends, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_SEQPACKET|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	must(t, err)
	t.Cleanup(func() { unix.Close(ends[1]) })
	d := &Device{
		info: drivers.Info{MTU: 1500, Framing: framing, ChecksumOffload: true, SegmentOffload: true},
		file: os.NewFile(uintptr(ends[0]), "device"),
	}
	d.raw, err = d.file.SyscallConn()
	must(t, err)
	d.reader.pollable = true
	d.reader.init(true, d.info)
	drivertest.Own(t, d)
	return d, func(h header, packet []byte) {
		_, err := unix.Write(ends[1], append(h[:], packet...))
		must(t, err)
	}
}

// oversize returns a train as Linux makes one of over 64 KiB, behind a link's header.
func oversize(t *testing.T, link []byte, addr netip.Addr, jumbo bool, payload []byte) (header, []byte) {
	p := train(t, addr, nil, oversizeMSS)
	ip := p.Data
	switch {
	case addr.Is4():
		be.PutUint16(ip[atLength:], 0)
	case jumbo:
		be.PutUint16(ip[4:], 0)
		ip[6] = 0
		option := be.AppendUint32([]byte{unix.IPPROTO_TCP, 0, 0xc2, 4}, uint32(len(ip)-32+len(payload)))
		ip = slices.Insert(ip, 40, option...)
		p.ChecksumStart += len(option)
	default:
		be.PutUint16(ip[4:], 0)
	}
	p.Data = slices.Concat(link, ip)
	p.ChecksumStart += len(link)
	var h header
	if !h.encode(&p, len(link)) {
		t.Fatal("the train has no header")
	}
	return h, append(p.Data, payload...)
}

func TestOversizeTrainsGiveThePacketsThatGopacketBuilds(t *testing.T) {
	data := make([]byte, 185_000)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	v6 := netip.MustParseAddr("fd77::2")
	for name, c := range map[string]struct {
		link  []byte
		addr  netip.Addr
		jumbo bool
	}{
		"IPv4":                     {addr: joinedHost},
		"IPv6":                     {addr: v6},
		"IPv6 with a jumbo option": {addr: v6, jumbo: true},
		"IPv4 on Ethernet":         {link: []byte{12: 0x08, 13: 0}, addr: joinedHost},
		"IPv6 on a VLAN":           {link: []byte{12: 0x81, 16: 0x86, 17: 0xdd}, addr: v6, jumbo: true},
	} {
		framing := drivers.FramingIP
		if c.link != nil {
			framing = drivers.FramingEthernet
		}
		d, give := played(t, framing)
		batch := drivertest.Batch(d, 1)
		cutter := offload.Cutter{LinkHeader: len(c.link)}
		// The first fits the buffer, but not a length field.
		for _, size := range []int{65_500, 66_000, 90 * oversizeMSS, len(data)} {
			give(oversize(t, c.link, c.addr, c.jumbo, data[:size]))
			var got, want [][]byte
			for at := 0; at < size; at += oversizeMSS {
				end := min(at+oversizeMSS, size)
				last := end == size
				tcp := layers.TCP{Seq: firstSeq + uint32(at), ACK: true, CWR: at == 0, PSH: last, FIN: last}
				want = append(want, slices.Concat(c.link, build(t, c.addr, len(want), tcp, data[at:end])))
			}
			for len(got) < len(want) {
				_, err := d.Read(batch)
				must(t, err)
				if n := len(batch[0].Data) - len(c.link); n > 65535 {
					t.Fatalf("%s, %d bytes: a train of %d", name, size, n)
				}
				for packet := range cutter.Packets(&batch[0]) {
					got = append(got, bytes.Clone(packet))
				}
			}
			if !slices.EqualFunc(got, want, bytes.Equal) {
				t.Errorf("%s, %d bytes: the packets differ", name, size)
			}
		}
		drivertest.WantDrops(t, d, "")
	}
}

func TestOversizePacketsThatAreNotTrainsOfTCPAreCounted(t *testing.T) {
	d, give := played(t, drivers.FramingIP)
	h, packet := oversize(t, nil, joinedHost, false, make([]byte, 70_000))
	unverified := h
	unverified[atFlags] = 0
	udp := bytes.Clone(packet)
	udp[9] = unix.IPPROTO_UDP
	batch := drivertest.Batch(d, 1)
	for _, c := range []struct {
		h      header
		packet []byte
	}{{header{}, packet}, {unverified, packet}, {h, udp}} {
		give(c.h, c.packet)
		give(header{}, []byte("the next"))
		if _, err := d.Read(batch); err != nil || string(batch[0].Data) != "the next" {
			t.Errorf("read %d bytes, %v", len(batch[0].Data), err)
		}
	}
	drivertest.WantDrops(t, d, "in malformed 2, in too_big 1")
}

func TestReadIsWokenForTheRestOfATrainThatPollBegan(t *testing.T) {
	d, _ := played(t, drivers.FramingIP)
	rest := make(chan int)
	go func() {
		n, _ := d.Read(drivertest.Batch(d, 8))
		rest <- n
	}()
	for waiting := false; !waiting; runtime.Gosched() {
		d.reader.mu.Lock()
		waiting = d.reader.waiting
		d.reader.mu.Unlock()
	}
	// The train comes by another descriptor, as if Poll had got to it before the runtime's poller.
	other, give := played(t, drivers.FramingIP)
	give(oversize(t, nil, joinedHost, false, make([]byte, 185_000)))
	fill := d.reader.poll
	d.reader.poll = func(uintptr) { must(t, other.raw.Control(fill)) }
	if polled := d.Poll(drivertest.Batch(d, 1)); polled != 1 || <-rest != 2 {
		t.Errorf("Poll gave %d of three parts, or Read not the others", polled)
	}
}
