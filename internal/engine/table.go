package engine

import (
	"hash/maphash"
	"iter"
	"net/netip"
)

// table finds connections by their endpoints. It is keyed by their hash, which
// takes a third of the memory, and chains the rare ones that collide.
type table struct {
	seed   maphash.Seed
	byHash map[uint64]*Conn
	count  int
	recent *Conn // the last that was found, if it is still here
}

func newTable() table { return table{seed: maphash.MakeSeed(), byHash: map[uint64]*Conn{}} }

func (t *table) hash(local, remote netip.Addr, localPort, remotePort uint16) uint64 {
	return maphash.Comparable(t.seed, struct {
		local, remote         [16]byte
		localPort, remotePort uint16
	}{local.As16(), remote.As16(), localPort, remotePort})
}

func (c *Conn) joins(local, remote netip.Addr, localPort, remotePort uint16) bool {
	return c.remotePort == remotePort && c.localPort == localPort && c.path.Remote == remote && c.path.Local == local
}

func (t *table) find(local, remote netip.Addr, localPort, remotePort uint16) *Conn {
	if c := t.recent; c != nil && c.joins(local, remote, localPort, remotePort) {
		return c
	}
	for c := t.byHash[t.hash(local, remote, localPort, remotePort)]; c != nil; c = c.collider {
		if c.joins(local, remote, localPort, remotePort) {
			t.recent = c
			return c
		}
	}
	return nil
}

// add enters c, which is found before any other with its endpoints.
func (t *table) add(c *Conn) {
	hash := t.hash(c.path.Local, c.path.Remote, c.localPort, c.remotePort)
	c.collider = t.byHash[hash]
	t.recent = c
	t.byHash[hash] = c
	t.count++
}

func (t *table) remove(c *Conn) {
	hash := t.hash(c.path.Local, c.path.Remote, c.localPort, c.remotePort)
	first := t.byHash[hash]
	at := &first
	for *at != c {
		at = &(*at).collider
	}
	*at = c.collider
	c.collider = nil
	if first == nil {
		delete(t.byHash, hash)
	} else {
		t.byHash[hash] = first
	}
	t.count--
	if t.recent == c {
		t.recent = nil
	}
}

// all yields the connections. The one yielded may be removed.
func (t *table) all() iter.Seq[*Conn] {
	return func(yield func(*Conn) bool) {
		for _, c := range t.byHash {
			for c != nil {
				next := c.collider
				if !yield(c) {
					return
				}
				c = next
			}
		}
	}
}
