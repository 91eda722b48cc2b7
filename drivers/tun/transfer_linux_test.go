package tun_test

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/netip"
	"os"
	"runtime"
	"sync"
	"testing"
	"time"

	"github.com/gopacket/gopacket/layers"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/stackhost/stackhost/drivers"
	"github.com/stackhost/stackhost/drivers/tun"
	"github.com/stackhost/stackhost/internal/test/drivertest"
)

const mss = 1000

// peer plays just enough TCP on a driver to talk to the kernel's.
type peer struct {
	*testing.T
	d            drivers.Driver
	near, kernel netip.AddrPort
	seq, ack     uint32
}

func (p *peer) send(tcp layers.TCP, payload []byte) {
	tcp.SrcPort = layers.TCPPort(p.near.Port())
	tcp.DstPort = layers.TCPPort(p.kernel.Port())
	tcp.Seq = p.seq
	tcp.Ack = p.ack
	tcp.ACK = !tcp.SYN
	tcp.Window = 65535
	b := drivertest.Build(p, p.near.Addr(), p.kernel.Addr(), &tcp, payload)
	p.seq += uint32(len(payload))
	headers := len(b) - len(payload)
	out := drivers.Packet{Data: b[:headers], Tail: [][]byte{b[headers:]}}
	if len(payload) > mss {
		out.SegmentSize = mss
		out.Checksum = drivers.ChecksumPartial
		out.ChecksumStart = headers - 20
		out.ChecksumOffset = 16
		binary.BigEndian.PutUint16(b[headers-4:], p.pseudoHeader(20+len(payload)))
	}
	drivertest.Write(p, p.d, out)
}

func (p *peer) pseudoHeader(length int) uint16 {
	sum := unix.IPPROTO_TCP + length
	for b := append(p.near.Addr().AsSlice(), p.kernel.Addr().AsSlice()...); len(b) > 0; b = b[2:] {
		sum += int(binary.BigEndian.Uint16(b))
	}
	return uint16(sum % 0xffff)
}

// receive returns the connection's next segment, having checked its checksum.
func (p *peer) receive() (*layers.TCP, drivers.Packet) {
	for batch := drivertest.Batch(p.d, 1); ; {
		_, err := p.d.Read(batch)
		must(p.T, err)
		in := batch[0]
		decoded := drivertest.Decode(batch[0].Data)
		tcp, ok := decoded.TransportLayer().(*layers.TCP)
		if !ok || uint16(tcp.SrcPort) != p.kernel.Port() {
			continue
		}
		length := len(tcp.Contents) + len(tcp.Payload)
		must(p.T, tcp.SetNetworkLayerForChecksum(decoded.NetworkLayer()))
		if in.Checksum == drivers.ChecksumPartial {
			misplaced := in.ChecksumStart != len(in.Data)-length || in.ChecksumOffset != 16
			if misplaced || tcp.Checksum%0xffff != p.pseudoHeader(length) {
				p.Fatalf("partial checksum %#x at %d+%d", tcp.Checksum, in.ChecksumStart, in.ChecksumOffset)
			}
		} else if err, result := tcp.VerifyChecksum(); err != nil || !result.Valid {
			p.Fatalf("bad checksum: %v, %+v", err, result)
		}
		return tcp, in
	}
}

// connect returns both ends of a connection to the kernel.
func connect(t *testing.T, d drivers.Driver, kernel netip.Addr) (*peer, net.Conn) {
	l, err := net.ListenTCP("tcp", &net.TCPAddr{IP: kernel.AsSlice()})
	must(t, err)
	defer l.Close()
	p := &peer{T: t, d: d, near: netip.AddrPortFrom(kernel.Next(), 4000)}
	p.kernel = netip.AddrPortFrom(kernel, l.Addr().(*net.TCPAddr).AddrPort().Port())
	option := layers.TCPOption{OptionType: layers.TCPOptionKindMSS, OptionData: binary.BigEndian.AppendUint16(nil, mss)}
	p.send(layers.TCP{SYN: true, Options: []layers.TCPOption{option}}, nil)
	answer, _ := p.receive()
	p.seq = 1
	p.ack = answer.Seq + 1
	p.send(layers.TCP{}, nil)

	deadline := time.Now().Add(30 * time.Second)
	must(t, l.SetDeadline(deadline))
	conn, err := l.AcceptTCP()
	must(t, err)
	must(t, conn.SetDeadline(deadline))
	must(t, conn.SetLinger(0))
	t.Cleanup(func() { conn.Close() })
	return p, conn
}

func exchange(t *testing.T, d drivers.Driver, kernel netip.Addr) {
	p, conn := connect(t, d, kernel)
	offload := d.Info().SegmentOffload
	data := make([]byte, 65535-40)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	if !offload {
		data = data[:8*mss]
	}

	for rest := data; len(rest) > 0; {
		n := mss
		if offload {
			n = min(len(rest), 32*mss+1)
		}
		p.send(layers.TCP{PSH: true, CWR: len(rest) == len(data)}, rest[:n])
		got := make([]byte, n)
		if _, err := io.ReadFull(conn, got); err != nil || !bytes.Equal(got, rest[:n]) {
			t.Fatalf("the kernel read other bytes than were sent (%v)", err)
		}
		rest = rest[n:]
	}

	go func() { _, _ = conn.Write(data) }()
	var got []byte
	var trains bool
	for len(got) < len(data) {
		tcp, in := p.receive()
		if train := len(tcp.Payload) > mss; train != (in.SegmentSize == mss) {
			t.Fatalf("%d bytes came with SegmentSize %d", len(tcp.Payload), in.SegmentSize)
		}
		trains = trains || in.SegmentSize != 0
		if tcp.Seq == p.ack && len(tcp.Payload) > 0 {
			got = append(got, tcp.Payload...)
			p.ack += uint32(len(tcp.Payload))
			p.send(layers.TCP{}, nil)
		}
	}
	if !bytes.Equal(got, data) || trains != offload {
		t.Errorf("intact: %t; in trains: %t, want %t", bytes.Equal(got, data), trains, offload)
	}
}

func TestTCPCrossesBothWays(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	for _, existing := range []bool{false, true} {
		for _, offload := range []bool{true, false} {
			for _, kernel := range []string{"fd77::1", "10.77.0.1"} {
				t.Run(fmt.Sprintf("existing=%t,offload=%t,%s", existing, offload, kernel), func(t *testing.T) {
					if existing {
						persist(t, "tun0", unix.IFF_TUN)
						t.Cleanup(func() { must(t, netlink.LinkDel(link(t))) })
					}
					d := open(t, tun.Settings{NoOffload: !offload})
					if d.Info().SegmentOffload != offload {
						t.Fatalf("Info = %+v", d.Info())
					}
					exchange(t, d, netip.MustParseAddr(kernel))
				})
			}
		}
	}
}

// toNear returns a kernel socket that sends into the device.
func toNear(t *testing.T) net.Conn {
	conn, err := net.DialUDP("udp", net.UDPAddrFromAddrPort(drivertest.Echo), net.UDPAddrFromAddrPort(drivertest.Near))
	must(t, err)
	t.Cleanup(func() { conn.Close() })
	return conn
}

func TestPacketTooLongForTheBufferIsDroppedNotCut(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	d := open(t, tun.Settings{NoOffload: true})
	must(t, netlink.LinkSetMTU(link(t), 9000))
	conn := toNear(t)
	for _, size := range []int{1473, 5000, 1472} {
		_, err := conn.Write(make([]byte, size))
		must(t, err)
	}
	for batch := drivertest.Batch(d, 1); ; {
		_, err := d.Read(batch)
		must(t, err)
		if udp, ok := drivertest.Decode(batch[0].Data).TransportLayer().(*layers.UDP); ok {
			if udp.Length != 8+1472 {
				t.Errorf("read part of a datagram of %d bytes", udp.Length)
			}
			drivertest.WantDrops(t, d, "in too_big 2")
			return
		}
	}
}

func TestWhatTheKernelHasNoRoomForIsCounted(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	must(t, os.WriteFile("/proc/sys/net/ipv6/conf/default/disable_ipv6", []byte("1"), 0)) // for silence
	persist(t, "tun0", unix.IFF_TUN|unix.IFF_NO_PI)
	must(t, netlink.LinkSetTxQLen(link(t), 10))
	// The second driver does not take on the first one's drops.
	for range 2 {
		d, err := tun.Open(tun.Settings{Device: "tun0", HostAddresses: prefixes("10.77.0.1/24")})
		must(t, err)
		conn := toNear(t)
		for range 25 {
			_, err := conn.Write([]byte("x"))
			must(t, err)
		}
		drivertest.WantDrops(t, d, "in kernel_queue 15")
		must(t, conn.Close())
		must(t, d.Close())
		drivertest.WantDrops(t, d, "in kernel_queue 15")
	}
}

func TestBatchesAreBoundedInBytes(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	d := open(t, tun.Settings{MTU: 65535})
	conn := toNear(t)
	for range 16 {
		_, err := conn.Write(make([]byte, 60000))
		must(t, err)
	}
	batch := drivertest.Batch(d, 64)
	n, err := d.Read(batch)
	must(t, err)
	total := 0
	for _, p := range batch[:n] {
		total += p.Len()
	}
	if total < 200<<10 || total > 320<<10 {
		t.Errorf("one Read gave %d bytes in %d packets, want about 256 KiB", total, n)
	}
}

func TestPollNeverOvertakesRead(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	d := open(t, tun.Settings{}).(drivers.Poller)
	conn := toNear(t)
	var lock sync.Mutex // plays the stack's
	var got []byte
	note := func(batch []drivers.Packet) {
		for _, p := range batch {
			if udp, ok := drivertest.Decode(p.Data).TransportLayer().(*layers.UDP); ok {
				got = append(got, udp.Payload...)
			}
		}
	}
	want := make([]byte, 400) // fewer than the device queues
	var reader sync.WaitGroup
	reader.Go(func() {
		for batch, done := drivertest.Batch(d, 4), false; !done; {
			n, err := d.Read(batch)
			runtime.Gosched()
			lock.Lock()
			note(batch[:n])
			done = err != nil || len(got) > len(want)
			lock.Unlock()
		}
	})
	batch := drivertest.Batch(d, 4)
	for i := range want {
		want[i] = byte(i)
		_, err := conn.Write(want[i : i+1])
		must(t, err)
		lock.Lock()
		note(batch[:d.Poll(batch)])
		lock.Unlock()
		runtime.Gosched()
	}
	_, err := conn.Write([]byte{0}) // this one is left to Read
	must(t, err)
	reader.Wait()
	if !bytes.Equal(got, append(want, 0)) {
		t.Errorf("the packets came as %v", got)
	}
}

func TestPacketsCostNoAllocation(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	d := open(t, tun.Settings{})
	conn := toNear(t)
	payload := []byte("x")
	in := drivertest.Batch(d, 8)
	out := []drivers.Packet{drivertest.Datagram(t, payload)}
	allocations := testing.AllocsPerRun(100, func() {
		_, err1 := d.Write(out)
		_, err2 := conn.Write(payload)
		_, err3 := d.Read(in)
		if err1 != nil || err2 != nil || err3 != nil {
			t.Fatal(err1, err2, err3)
		}
	})
	if allocations != 0 {
		t.Errorf("%v allocations a round trip", allocations)
	}
}
