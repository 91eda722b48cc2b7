// Package drops keeps a driver's counts of dropped packets.
package drops

import (
	"slices"
	"sync"

	"github.com/stackhost/stackhost/drivers"
)

// The reasons that several drivers share. Users' scripts and dashboards name them.
const (
	KernelQueue = "kernel_queue" // the kernel had no room, as we read too slowly
	Malformed   = "malformed"    // empty, or with offload fields that do not fit it
	NoPeer      = "no_peer"      // nothing is at the far end
	SendFailed  = "send_failed"
	TooBig      = "too_big"
)

// Counter is safe for concurrent use, and its zero value is ready. Only a packet
// that is dropped pays for its lock.
type Counter struct {
	mu    sync.Mutex
	stats drivers.Stats
}

// Add counts n packets.
func (c *Counter) Add(direction drivers.Direction, reason string, n uint64) {
	if n == 0 {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.add(direction, reason, n)
}

func (c *Counter) add(direction drivers.Direction, reason string, n uint64) {
	for i := range c.stats.Drops {
		if d := &c.stats.Drops[i]; d.Direction == direction && d.Reason == reason {
			d.Packets += n
			return
		}
	}
	c.stats.Drops = append(c.stats.Drops, drivers.Drop{Direction: direction, Reason: reason, Packets: n})
}

// SendError counts a packet that is lost because sending it failed with err.
func (c *Counter) SendError(err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.add(drivers.Out, SendFailed, 1)
	c.stats.SendErrors++
	c.stats.LastSendError = err
}

// Stats returns the counts.
func (c *Counter) Stats() drivers.Stats { return c.AddTo(drivers.Stats{}) }

// AddTo returns the counts together with inner, those of a wrapped driver.
func (c *Counter) AddTo(inner drivers.Stats) drivers.Stats {
	c.mu.Lock()
	defer c.mu.Unlock()
	inner.Drops = slices.Concat(inner.Drops, c.stats.Drops)
	inner.SendErrors += c.stats.SendErrors
	if c.stats.LastSendError != nil {
		inner.LastSendError = c.stats.LastSendError
	}
	return inner
}
