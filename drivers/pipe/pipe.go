// Package pipe is a link in memory between two stacks of one process. It needs
// no privilege or device, and works inside testing/synctest.
//
// It loses no packet while both ends are open: a full queue refuses the writer.
// Packets for an end that is closed or absent are discarded, and counted.
package pipe

import (
	"fmt"
	"sync"

	"github.com/stackhost/stackhost/drivers"
	"github.com/stackhost/stackhost/internal/link/drops"
	"github.com/stackhost/stackhost/plugins"
)

func init() {
	plugins.Register(plugins.Driver, plugins.Info{
		Name:        "pipe",
		Description: "a link in memory to the other link of this process with the same id",
	}, Open)
}

// Settings describes a pipe. A zero field means its default.
type Settings struct {
	ID      string `setting:"id" help:"joins the two links that share it; without one, nothing is at the far end"`
	MTU     int    `setting:"mtu" default:"1500" min:"68" max:"65535" help:"largest IP packet in bytes"`
	Queue   int    `setting:"queue" default:"1024" min:"1" max:"1048576" help:"packets that may wait in each direction"`
	Offload bool   `setting:"offload" help:"carry TCP packets of up to 64 KiB whole, without checksums"`
}

// New returns both ends of a new pipe. It ignores s.ID.
func New(s Settings) (a, b drivers.Driver, err error) {
	if err := plugins.Resolve(&s); err != nil {
		return nil, nil, err
	}
	s.ID = ""
	c := &cable{settings: s}
	return c.plug(), c.plug(), nil
}

// named holds the cables that have an ID and an open end. Its lock comes before
// a cable's.
var named = struct {
	sync.Mutex
	cables map[string]*cable
}{cables: map[string]*cable{}}

// Open returns one end of the pipe called s.ID, whose two ends must agree on
// their settings. An end that has been closed can be opened again. With an empty
// ID, the pipe has no other end.
func Open(s Settings) (drivers.Driver, error) {
	if err := plugins.Resolve(&s); err != nil {
		return nil, err
	}
	if s.ID == "" {
		return (&cable{settings: s}).plug(), nil
	}
	named.Lock()
	defer named.Unlock()
	c := named.cables[s.ID]
	if c == nil {
		c = &cable{settings: s}
		named.cables[s.ID] = c
	}
	if first := c.settings; first != s {
		return nil, fmt.Errorf("pipe %q: its other end has mtu %d, queue %d and offload %t; give both ends the same",
			s.ID, first.MTU, first.Queue, first.Offload)
	}
	e := c.plug()
	if e == nil {
		return nil, fmt.Errorf("pipe %q already has two ends; give this link another id", s.ID)
	}
	return e, nil
}

// cable joins up to two ends.
type cable struct {
	settings Settings

	mu   sync.Mutex // also guards the ends' queues
	ends [2]*end    // nil where none is open
}

// plug opens an end, or returns nil if there are two.
func (c *cable) plug() *end {
	c.mu.Lock()
	defer c.mu.Unlock()
	for side, taken := range c.ends {
		if taken == nil {
			e := &end{cable: c, side: side}
			e.readable.L = &c.mu
			e.writable.L = &c.mu
			c.ends[side] = e
			return e
		}
	}
	return nil
}

// unplug closes e and wakes all who wait on it.
func (c *cable) unplug(e *end) {
	named.Lock()
	defer named.Unlock()
	c.mu.Lock()
	defer c.mu.Unlock()
	if e.closed() {
		return
	}
	c.ends[e.side] = nil
	unread := e.inbox.len
	e.inbox = queue{}
	e.readable.Broadcast()
	e.writable.Broadcast()
	if peer := e.peer(); peer != nil {
		peer.drops.Add(drivers.Out, drops.NoPeer, uint64(unread))
		peer.writable.Broadcast()
	} else {
		delete(named.cables, c.settings.ID)
	}
}
