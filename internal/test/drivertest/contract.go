// Package drivertest holds the contract test that every driver must pass, and
// builds packets for drivers' own tests. "stackhost plugin check" runs it too, so it
// does not import package testing.
package drivertest

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"net"
	"slices"
	"sync"

	"github.com/gopacket/gopacket/layers"

	"github.com/stackhost/stackhost/drivers"
)

const headersLen = 28 // IPv4 and UDP

// T is what the checks need of a test. Fatalf ends the calling goroutine.
type T interface {
	Helper()
	Errorf(format string, args ...any)
	Fatalf(format string, args ...any)
}

// Owner is a T that can tidy up when it ends.
type Owner interface {
	T
	Cleanup(func())
}

// Parent is an Owner with subtests, as *testing.T is.
type Parent[P any] interface {
	Owner
	Run(name string, test func(P)) bool
}

// Check is one promise of [drivers.Driver]. Run needs a new link. With Traffic,
// that must be [Unframed] and have a far end that answers UDP from Near to Echo
// with the same payload. Other packets may arrive too.
type Check struct {
	Name    string
	Traffic bool
	Run     func(T, drivers.Driver)
}

// Checks is the contract.
var Checks = []Check{
	{"describes its link", false, info},
	{"keeps order and bytes", true, keepsOrderAndBytes},
	{"gathers the tail", true, gathersTail},
	{"leaves packets to the caller", true, leavesPacketsToTheCaller},
	{"stops at a bad packet", true, stopsAtABadPacket},
	{"ends all calls on Close", false, closeEndsAllCalls},
}

// Run does each of Checks on a link that open returns.
func Run[P Parent[P]](t P, open func(P) drivers.Driver) {
	for _, check := range Checks {
		t.Run(check.Name, func(t P) {
			d := open(t)
			Own(t, d)
			check.Run(t, Unframed(d))
		})
	}
}

func random(n int) []byte {
	b := make([]byte, n)
	_, _ = rand.NewChaCha8([32]byte{byte(n), byte(n >> 8)}).Read(b)
	return b
}

// expect reads, through a batch of the given size, until the payloads have come back.
func expect(t T, d drivers.Driver, size int, payloads ...[]byte) {
	t.Helper()
	batch := Batch(d, size)
	for len(payloads) > 0 {
		buffer := &batch[0].Data[:1][0]
		batch[0].SegmentSize = 1 // left from an earlier packet
		n, err := d.Read(batch)
		if err != nil || n == 0 {
			t.Fatalf("with %d packets to come, Read = %d, %v", len(payloads), n, err)
		}
		if &batch[0].Data[0] != buffer || batch[0].SegmentSize != 0 {
			t.Fatalf("Read must use the caller's buffer and set every field")
		}
		for _, p := range batch[:n] {
			udp, ok := Decode(p.Data).TransportLayer().(*layers.UDP)
			if !ok {
				continue
			}
			isNext := len(payloads) > 0 && bytes.Equal(udp.Payload, payloads[0])
			if !isNext || len(p.Data) != headersLen+len(udp.Payload) {
				t.Fatalf("with %d packets to come, a wrong one of %d bytes arrived", len(payloads), len(p.Data))
			}
			payloads = payloads[1:]
		}
	}
}

func info(t T, d drivers.Driver) {
	i := d.Info()
	badMTU := i.MTU < 68 || i.MTU > 65535
	badOffload := i.SegmentOffload && !i.ChecksumOffload
	if badMTU || badOffload {
		t.Errorf("Info = %+v", i)
	}
	if err := d.WaitWritable(); err != nil {
		t.Errorf("WaitWritable on an empty link: %v", err)
	}
	Write(t, d)
}

func keepsOrderAndBytes(t T, d drivers.Driver) {
	var payloads [][]byte
	var packets []drivers.Packet
	for _, n := range []int{1, 2, 3, d.Info().MTU - headersLen, 17, d.Info().MTU - headersLen - 1, 40} {
		payloads = append(payloads, random(n))
		packets = append(packets, Datagram(t, random(n)))
	}
	for _, size := range []int{1, 3, 64} {
		Write(t, d, packets...)
		expect(t, d, size, payloads...)
	}
}

func gathersTail(t T, d drivers.Driver) {
	payload := random(min(d.Info().MTU-headersLen, 1400))
	for _, piece := range []int{1, 7, len(payload)} { // the first makes more pieces than writev takes
		p := Datagram(t, payload)
		p.Tail = append([][]byte{nil, {}}, slices.Collect(slices.Chunk(p.Data[headersLen:], piece))...)
		p.Data = p.Data[:headersLen]
		Write(t, d, p)
		expect(t, d, 1, payload)
	}
}

func leavesPacketsToTheCaller(t T, d drivers.Driver) {
	whole := Datagram(t, random(30)).Data
	before := bytes.Clone(whole)
	batch := []drivers.Packet{{Data: whole[:headersLen], Tail: [][]byte{whole[headersLen:]}}}
	Write(t, d, batch...)
	if !bytes.Equal(batch[0].AppendTo(nil), before) {
		t.Errorf("Write changed the packet")
	}
	clear(whole)
	expect(t, d, 1, random(30))
}

func stopsAtABadPacket(t T, d drivers.Driver) {
	n, err := d.Write([]drivers.Packet{Datagram(t, random(1)), {}, Datagram(t, random(2))})
	if n != 1 || err == nil || errors.Is(err, drivers.ErrFull) {
		t.Fatalf("with an empty second packet, Write = %d, %v", n, err)
	}
	Write(t, d, Datagram(t, random(3)))
	expect(t, d, 4, random(1), random(3))
}

func closeEndsAllCalls(t T, d drivers.Driver) {
	in := Batch(d, 4)
	out := []drivers.Packet{Datagram(t, random(5))}
	var started, ended sync.WaitGroup
	for name, call := range map[string]func() error{
		"Read":         func() error { _, err := d.Read(in); return err },
		"Write":        func() error { _, err := d.Write(out); return err },
		"WaitWritable": d.WaitWritable,
	} {
		started.Add(1)
		ended.Go(func() {
			err := call()
			started.Done()
			for err == nil || errors.Is(err, drivers.ErrFull) {
				err = call()
			}
			if again := call(); !errors.Is(err, net.ErrClosed) || !errors.Is(again, net.ErrClosed) {
				t.Errorf("%s ended with %v, and then gave %v", name, err, again)
			}
		})
	}
	started.Wait()
	if err := d.Close(); err != nil {
		t.Errorf("Close: %v", err)
	}
	ended.Wait()
}
