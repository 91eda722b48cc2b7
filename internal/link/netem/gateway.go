package netem

import "time"

// Gateway stands before a path, and fragments what is too large for it. Each
// fragment then meets its own fate.
type Gateway[T any] struct {
	*Path[T]
	// MTUs has an entry for each route. A packet that is too large for the first
	// takes them all, so with two its fragments overlap. With none it stays whole.
	MTUs []int
	// Split cuts a packet into pieces of at most mtu bytes, as its protocol requires.
	Split func(packet Packet[T], mtu int) []Packet[T]
}

// Send offers a packet, or its fragments, to the path.
func (g *Gateway[T]) Send(now time.Duration, packet Packet[T]) {
	if len(g.MTUs) == 0 || packet.Size <= g.MTUs[0] {
		g.Path.Send(now, packet)
		return
	}
	for _, mtu := range g.MTUs {
		for _, piece := range g.Split(packet, mtu) {
			g.Path.Send(now, piece)
		}
	}
}
