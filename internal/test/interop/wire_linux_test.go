package interop

import (
	"bytes"
	"slices"
	"sync"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"github.com/stackhost/stackhost/drivers"
)

// side is one end of a connection.
type side int

const (
	ours side = iota
	kernels
)

var sides = []side{ours, kernels}

func (s side) String() string { return [...]string{"stack", "kernel"}[s] }
func (s side) other() side    { return 1 - s }

// packet is a packet on the wire, as gopacket reads it.
type packet struct {
	from side
	data []byte
	ip   gopacket.NetworkLayer
	tcp  *layers.TCP // nil for any other protocol
}

func decode(from side, data []byte) *packet {
	first := layers.LayerTypeIPv4
	if data[0]>>4 == 6 {
		first = layers.LayerTypeIPv6
	}
	decoded := gopacket.NewPacket(data, first, gopacket.NoCopy)
	tcp, _ := decoded.TransportLayer().(*layers.TCP)
	return &packet{from, data, decoded.NetworkLayer(), tcp}
}

// rebuild makes data agree with the layers again, after a change to them.
func (p *packet) rebuild() {
	b := gopacket.NewSerializeBuffer()
	_ = p.tcp.SetNetworkLayerForChecksum(p.ip)
	err := gopacket.SerializeLayers(b, gopacket.SerializeOptions{ComputeChecksums: true},
		p.ip.(gopacket.SerializableLayer), p.tcp, gopacket.Payload(p.tcp.Payload))
	if err != nil {
		panic(err)
	}
	p.data = b.Bytes()
}

// tos returns the IP header's field of Diffserv and ECN bits.
func (p *packet) tos() *uint8 {
	if ip, ok := p.ip.(*layers.IPv4); ok {
		return &ip.TOS
	}
	return &p.ip.(*layers.IPv6).TrafficClass
}

func (p *packet) has(kind layers.TCPOptionKind) bool {
	return slices.ContainsFunc(p.tcp.Options, func(o layers.TCPOption) bool { return o.OptionType == kind })
}

// wire wraps a driver, to let a test see, change and drop its packets.
type wire struct {
	drivers.Driver

	mu       sync.Mutex
	filter   func(*packet) (pass bool) // nil leaves the driver alone
	recorded []*packet
}

// setFilter has f judge each packet from now on, one at a time.
func (w *wire) setFilter(f func(*packet) bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.filter = f
}

// record is setFilter that also keeps what passes. A nil f passes everything.
func (w *wire) record(f func(*packet) bool) {
	w.setFilter(func(p *packet) bool {
		pass := f == nil || f(p)
		if pass {
			w.recorded = append(w.recorded, p)
		}
		return pass
	})
}

// take returns what has been recorded since the last call.
func (w *wire) take() (all trace) {
	w.mu.Lock()
	defer w.mu.Unlock()
	all = w.recorded
	w.recorded = nil
	return all
}

type trace []*packet

// count returns how many of one side's TCP segments match.
func (t trace) count(from side, match func(*packet) bool) (n int) {
	for _, p := range t {
		if p.from == from && p.tcp != nil && match(p) {
			n++
		}
	}
	return n
}

func anySegment(*packet) bool { return true }

func (w *wire) Read(batch []drivers.Packet) (kept int, err error) {
	for kept == 0 {
		n, err := w.Driver.Read(batch)
		if err != nil {
			return 0, err
		}
		w.mu.Lock()
		for i := range batch[:n] {
			if w.filter != nil {
				p := decode(kernels, bytes.Clone(batch[i].Data))
				if !w.filter(p) {
					continue
				}
				copy(batch[i].Data, p.data)
			}
			batch[kept], batch[i] = batch[i], batch[kept]
			kept++
		}
		w.mu.Unlock()
	}
	return kept, nil
}

func (w *wire) Write(batch []drivers.Packet) (int, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.filter == nil {
		return w.Driver.Write(batch)
	}
	for i, out := range batch {
		if p := decode(ours, out.AppendTo(nil)); w.filter(p) {
			out.Data = p.data
			out.Tail = nil
			if _, err := w.Driver.Write([]drivers.Packet{out}); err != nil {
				return i, err
			}
		}
	}
	return len(batch), nil
}
