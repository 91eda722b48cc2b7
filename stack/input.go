package stack

import (
	"fmt"
	"net"
	"runtime"

	"github.com/stackhost/stackhost/drivers"
)

const (
	batchSize = 64   // the most packets that one ACK covers and one lock is held for
	pollSize  = 8    // the most that are read under the lock
	loneSize  = 4096 // a larger packet is taken for the first of many
)

func (l *link) newBatch(n int) []drivers.Packet {
	size := l.driver.Info().MaxPacket()
	memory := make([]byte, n*size)
	batch := make([]drivers.Packet, n)
	for i := range batch {
		batch[i].Data = memory[i*size:][:size:size]
	}
	return batch
}

// runReader runs the link's packets through the stack.
func (s *Stack) runReader(l *link) error {
	batch := l.newBatch(batchSize)
	for {
		n, err := l.read(batch)
		if err != nil {
			return err
		}
		// Only a Poller's Read polls the network, which a lazy wake-up needs; see wakers.go.
		lone := l.poller != nil && n == 1 && len(batch[0].Data) <= loneSize
		// A stack that is closing reads on, so that a peer which is closing too has room.
		_ = s.input(l.index, batch[:n], lone)
		if n > 1 {
			// The link is busy. Let the readers just woken run here, on warm data, and
			// be waiting again with a buffer to lend when the next batch comes.
			runtime.Gosched()
		}
	}
}

// Input runs packets through the stack on the caller's goroutine, as if read from
// the link with that index in Config.Links. It keeps none of them. With the
// driver of package drivers/direct, it is how a program hands packets in itself.
func (s *Stack) Input(link int, batch []drivers.Packet) error { return s.input(link, batch, false) }

func (s *Stack) input(link int, batch []drivers.Packet, lone bool) error {
	s.mu.Lock()
	defer s.flushAndUnlock()
	switch {
	case s.closed:
		return net.ErrClosed
	case link < 0 || link >= len(s.links):
		return fmt.Errorf("the stack has no link %d", link)
	}
	now := s.now()
	s.wakers.beginBatch(now, lone)
	s.engine.Input(now, link, batch)
	s.wakers.endBatch()
	return nil
}

// poll takes in the packets that are there, and reports whether there were any.
// Holding the lock meanwhile keeps them ahead of those that the reader gets later.
func (s *Stack) poll(l *link) bool {
	if l.polled == nil {
		l.polled = l.newBatch(pollSize)
	}
	n, err := l.poll(l.polled)
	if err != nil {
		s.fail(l, err)
	}
	if n > 0 {
		s.engine.Input(s.now(), l.index, l.polled[:n])
	}
	return n > 0
}
