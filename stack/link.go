package stack

import (
	"cmp"
	"fmt"
	"strconv"

	"github.com/stackhost/stackhost/drivers"
)

// link is one driver and the two goroutines that wait on it, its reader and its writer.
type link struct {
	index  int
	name   string
	driver drivers.Driver
	poller drivers.Poller // nil unless the driver is one
	wake   chan struct{}  // for the writer; has a token only while writerWoken

	// Stack.mu guards the rest.
	writerWoken bool
	writing     bool             // some goroutine is writing to the driver
	polled      []drivers.Packet // buffers for the poller
}

func (s *Stack) startLink(index int, config Link) *link {
	l := &link{
		index: index, name: cmp.Or(config.Name, strconv.Itoa(index)),
		driver: config.Driver, wake: make(chan struct{}, 1),
	}
	l.poller, _ = l.driver.(drivers.Poller)
	if l.poller != nil {
		s.wakers.open()
	}
	for _, job := range []func(*link) error{s.runReader, s.runWriter} {
		s.running.Go(func() {
			if err := job(l); err != nil {
				_ = s.stop(fmt.Errorf("link %s: %w", l.name, err)) // after Close, this does nothing
			}
		})
	}
	return l
}
