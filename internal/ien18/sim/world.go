// Package sim joins two IEN 18 engines by a modelled path, in virtual time.
package sim

import (
	"math"
	"slices"
	"time"

	"github.com/stackhost/stackhost/internal/ien18/engine"
	"github.com/stackhost/stackhost/internal/ien18/packet"
	"github.com/stackhost/stackhost/internal/link/netem"
)

const port = 18

// World is two TCPs, of which the first has dialled the second.
type World struct {
	Now  time.Duration
	TCPs [2]*engine.Engine
	// Conns[1] is nil until the handshake is over.
	Conns [2]*engine.Conn
	// Paths lead away from each TCP.
	Paths [2]netem.Gateway[[]byte]
	// Filter, unless nil, sees each packet that is sent, and drops it by returning false.
	Filter func(from int, p *packet.Packet) bool
}

// New gives both directions the same path, behind gateways of the given MTUs.
func New(c engine.Config, path netem.Config, mtus []int, seed uint64) (w *World, err error) {
	w = new(World)
	for i := range w.TCPs {
		c.Net = 10
		c.Host = uint32(i + 1)
		c.Seed[31] = byte(i)
		w.TCPs[i], err = engine.New(c)
		if err != nil {
			return nil, err
		}
		w.Paths[i] = netem.Gateway[[]byte]{Path: netem.New[[]byte](path, 2*seed+uint64(i)), MTUs: mtus, Split: split}
	}
	if err := w.TCPs[1].Listen(port); err != nil {
		return nil, err
	}
	w.Conns[0], err = w.TCPs[0].Dial(0, packet.Addr{Net: 10, Host: 2, Port: port})
	return w, err
}

func carry(b []byte) netem.Packet[[]byte] { return netem.Packet[[]byte]{Value: b, Size: len(b)} }

func split(whole netem.Packet[[]byte], mtu int) (pieces []netem.Packet[[]byte]) {
	if p, err := packet.Parse(whole.Value); err == nil {
		for _, f := range p.Fragment(mtu) {
			pieces = append(pieces, carry(f.Append(nil)))
		}
	}
	return pieces
}

const never = time.Duration(math.MaxInt64)

// flush sends what is due, and returns the time of the next event.
func (w *World) flush() time.Duration {
	next := never
	for i, tcp := range w.TCPs {
		at := tcp.Flush(w.Now, func(b []byte) {
			if p, _ := packet.Parse(b); w.Filter == nil || w.Filter(i, &p) {
				w.Paths[i].Send(w.Now, carry(slices.Clone(b)))
			}
		})
		if at != 0 {
			next = min(next, at)
		}
		if at, ok := w.Paths[i].Deadline(); ok {
			next = min(next, at)
		}
	}
	return next
}

// Step moves on to the next event, or to wake if that is sooner and still ahead.
// The TCPs answer what arrives before their users can act. It returns false if
// nothing is to come.
func (w *World) Step(wake time.Duration) bool {
	next := w.flush()
	if wake > w.Now {
		next = min(next, wake)
	}
	if next == never {
		return false
	}
	w.Now = max(w.Now, next)
	for i := range w.Paths {
		for {
			e, ok := w.Paths[i].Pop(w.Now)
			if !ok {
				break
			}
			if e.Drop != netem.Delivered {
				continue
			}
			w.TCPs[1-i].Input(w.Now, e.Value)
			if e.Duplicated {
				w.TCPs[1-i].Input(w.Now, e.Value)
			}
		}
	}
	w.flush()
	if w.Conns[1] == nil {
		w.Conns[1] = w.TCPs[1].Accept(port)
	}
	return true
}
