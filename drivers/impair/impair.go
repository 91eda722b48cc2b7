// Package impair puts a bad network in front of any driver: the lab's path model,
// in real time, once for each direction. It works inside testing/synctest.
//
// Offloaded trains are cut up, so each packet meets its own fate. The model keeps
// its own exact times: a late timer delays a packet, but does not lower the rate.
package impair

import (
	"errors"
	"fmt"
	"net"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/stackhost/stackhost/drivers"
	"github.com/stackhost/stackhost/internal/link/drops"
	"github.com/stackhost/stackhost/plugins"
)

const (
	batchSize = 64
	// Close waits for a full link to take the last packets: for this long in which
	// it takes none, and so many times in all.
	linger     = 200 * time.Millisecond
	maxLingers = 20
)

// Wrap returns inner behind the path that s describes. Unless it fails, the
// result owns inner. Closing it sends at once what is still on its way out, so
// that a stack's last resets arrive.
func Wrap(inner drivers.Driver, s Settings) (drivers.Driver, error) {
	if err := plugins.Resolve(&s); err != nil {
		return nil, err
	}
	info := inner.Info()
	path, err := s.path(info.MTU)
	if err != nil {
		return nil, err
	}
	l := &link{inner: inner, info: info}
	l.in = l.newLane(drivers.In, path, s.Seed)
	l.out = l.newLane(drivers.Out, path, ^s.Seed)
	l.out.ledger = &l.ledger
	sent := make(chan struct{})
	var running sync.WaitGroup
	running.Go(l.receive)
	running.Go(func() {
		defer close(sent)
		l.send()
	})
	l.close = sync.OnceValue(func() error {
		l.in.stop(net.ErrClosed)
		l.out.stop(net.ErrClosed)
		l.awaitSent(sent)
		defer running.Wait()
		return inner.Close()
	})
	return l, nil
}

func (l *link) awaitSent(sent <-chan struct{}) {
	for range maxLingers {
		before := l.written.Load()
		select {
		case <-sent:
			return
		case <-time.After(linger):
		}
		if l.written.Load() == before {
			return
		}
	}
}

type link struct {
	inner   drivers.Driver
	info    drivers.Info
	in, out *lane
	close   func() error
	reading []*parcel // scratch for Read

	drops   drops.Counter
	written atomic.Uint64 // packets that the driver has taken
	ledger  ledger
}

func (l *link) Info() drivers.Info { return l.info }
func (l *link) Close() error       { return l.close() }

// Stats counts a packet that the path loses as sent, as the sender on a real path would.
func (l *link) Stats() drivers.Stats { return l.drops.AddTo(l.ledger.statsOf(l.inner)) }

// WaitWritable never waits, as a full queue drops packets as a router's does.
func (l *link) WaitWritable() error { return l.out.failure() }

func (l *link) Write(batch []drivers.Packet) (int, error) {
	var refusal error
	for i := range batch {
		refusal = l.check(&batch[i])
		if refusal != nil {
			batch = batch[:i]
			break
		}
	}
	if err := l.out.put(batch); err != nil {
		return 0, err
	}
	return len(batch), refusal
}

// check refuses now what the driver would refuse when nobody is left to tell.
func (l *link) check(p *drivers.Packet) error {
	plain := drivers.Info{MTU: l.info.MTU, Framing: l.info.Framing}
	switch {
	case len(p.Data) == 0, p.SegmentSize != 0 && !l.info.SegmentOffload:
		return syscall.EINVAL
	case p.Len() > l.info.MaxPacket(), p.SegmentSize == 0 && p.Len() > plain.MaxPacket():
		return syscall.EMSGSIZE
	}
	return nil
}

func (l *link) Read(batch []drivers.Packet) (n int, err error) {
	l.reading, err = l.in.take(l.reading[:0], len(batch))
	if err != nil {
		return 0, err
	}
	for i, p := range l.reading {
		room := batch[i].Data[:0]
		batch[i] = p.Packet
		batch[i].Data = p.AppendTo(room)
		spare.Put(p)
	}
	return len(l.reading), nil
}

// failOnPanic ends the link, and not the process, if the driver panics on one of our
// goroutines. It must be deferred directly.
func (l *link) failOnPanic() {
	if cause := recover(); cause != nil {
		err := fmt.Errorf("its driver panicked: %v", cause)
		l.in.stop(err)
		l.out.stop(err)
	}
}

// receive feeds the inward lane until the driver fails.
func (l *link) receive() {
	defer l.failOnPanic()
	batch := make([]drivers.Packet, batchSize)
	for i := range batch {
		batch[i].Data = make([]byte, l.info.MaxPacket())
	}
	for {
		n, err := l.inner.Read(batch)
		if err == nil {
			err = l.in.put(batch[:n])
		}
		if err != nil {
			l.in.stop(err)
			return
		}
	}
}

// send empties the outward lane until it has stopped and holds nothing.
func (l *link) send() {
	defer l.failOnPanic()
	var due []*parcel
	var batch []drivers.Packet
	for {
		var err error
		due, err = l.out.take(due[:0], batchSize)
		if err != nil {
			due = l.out.rest()
		}
		batch = batch[:0]
		for _, p := range due {
			batch = append(batch, p.Packet)
		}
		l.write(batch, due)
		if err != nil {
			return
		}
		for _, p := range due {
			spare.Put(p)
		}
	}
}

// write waits for room, and loses a packet that the driver refuses. batch holds the packets of due.
func (l *link) write(batch []drivers.Packet, due []*parcel) {
	for len(batch) > 0 {
		n, err := l.inner.Write(batch)
		l.ledger.pass(due[:n])
		batch = batch[n:]
		due = due[n:]
		l.written.Add(uint64(n))
		switch {
		case len(batch) == 0:
		case !errors.Is(err, drivers.ErrFull):
			l.drops.SendError(err)
			batch = batch[1:]
			due = due[1:]
		default:
			if err := l.inner.WaitWritable(); err != nil {
				for range batch {
					l.drops.SendError(err)
				}
				l.out.stop(err)
				return
			}
		}
	}
}
