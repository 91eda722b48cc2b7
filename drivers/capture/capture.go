// Package capture records what crosses any driver in a pcapng file.
//
// Packets are recorded as they are: on a link with offloads, some are trains of
// up to 64 KiB with unfinished checksums. The link never waits for the disk, and
// carries on if that fails.
package capture

import (
	"bytes"
	"cmp"
	"log/slog"
	"net"
	"sync"
	"time"

	"github.com/stackhost/stackhost/drivers"
	"github.com/stackhost/stackhost/internal/link/drops"
	"github.com/stackhost/stackhost/internal/link/pcapng"
)

const (
	// gather is how long packets collect before a write to the file.
	gather = 10 * time.Millisecond
	// maxPending bounds what waits for a slow disk, in bytes.
	maxPending = 64 << 20
)

// The reasons why a packet that crossed the link is not in the file.
const (
	slowDisk   = "capture_slow"
	failedDisk = "capture_failed"
)

// Settings describes a capture.
type Settings struct {
	// Path is the file. It gets mode 0600 and replaces an earlier capture, but no
	// other file. It may be a named pipe that has a reader.
	Path string
	// Name is what Wireshark calls the interface.
	Name string
	// Logger hears of a slow or failing disk. Nil means slog.Default().
	Logger *slog.Logger
}

// Wrap returns inner with a capture of both directions, which is complete once
// Close returns. Unless Wrap fails, the result owns inner.
func Wrap(inner drivers.Driver, s Settings) (drivers.Driver, error) {
	l := &link{Driver: inner, log: cmp.Or(s.Logger, slog.Default()).With("file", s.Path), wake: make(chan struct{}, 1)}
	var err error
	place := pcapng.Interface{Name: s.Name, Ethernet: inner.Info().Framing == drivers.FramingEthernet}
	l.encoder, err = pcapng.NewWriter(&l.pending, place)
	if err != nil {
		return nil, err
	}
	l.file, err = create(s.Path)
	if err != nil {
		return nil, err
	}
	done := make(chan struct{})
	var saving sync.WaitGroup
	saving.Go(func() { l.keepSaving(done) })
	l.close = sync.OnceValue(func() error {
		err := inner.Close()
		l.mu.Lock()
		l.closed = true
		l.mu.Unlock()
		close(done)
		_ = l.file.SetWriteDeadline(time.Now().Add(2 * time.Second)) // for a pipe that nobody empties
		saving.Wait()
		if err := l.file.Close(); err != nil {
			l.log.Error("the capture may be incomplete", "error", err)
		}
		return err
	})
	return l, nil
}

type link struct {
	drivers.Driver
	log   *slog.Logger
	file  *file
	wake  chan struct{}
	close func() error
	drops drops.Counter

	mu             sync.Mutex
	encoder        *pcapng.Writer // into pending, so it cannot fail
	pending        bytes.Buffer
	pendingCount   packetCount
	flat           []byte
	missed         int
	closed, failed bool
}

type packetCount struct{ in, out uint64 }

func (l *link) Close() error { return l.close() }

func (l *link) Stats() drivers.Stats { return l.drops.AddTo(drivers.StatsOf(l.Driver)) }

func (l *link) Read(batch []drivers.Packet) (int, error) {
	n, err := l.Driver.Read(batch)
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.closed {
		return 0, net.ErrClosed
	}
	l.pendingCount.in += l.record(time.Now(), drivers.In, batch[:n])
	return n, err
}

// Write holds the lock throughout, so no answer is recorded before its cause.
func (l *link) Write(batch []drivers.Packet) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	now := time.Now()
	n, err := l.Driver.Write(batch)
	l.pendingCount.out += l.record(now, drivers.Out, batch[:n])
	return n, err
}

// record returns how many of the packets it has added to pending.
func (l *link) record(now time.Time, direction drivers.Direction, batch []drivers.Packet) (n uint64) {
	if l.failed || len(batch) == 0 {
		l.drops.Add(direction, failedDisk, uint64(len(batch)))
		return 0
	}
	for i := range batch {
		if l.pending.Len() > maxPending {
			l.missed++
			l.drops.Add(direction, slowDisk, 1)
			continue
		}
		l.flat = batch[i].AppendTo(l.flat[:0])
		_ = l.encoder.Write(0, now, l.flat)
		n++
	}
	select {
	case l.wake <- struct{}{}:
	default:
	}
	return n
}

// keepSaving moves what is pending to the file until done, or until that fails.
func (l *link) keepSaving(done <-chan struct{}) {
	var blocks bytes.Buffer
	var missed int
	for {
		l.mu.Lock()
		_ = l.encoder.Flush()
		blocks, l.pending = l.pending, blocks
		count := l.pendingCount
		l.pendingCount = packetCount{}
		last := l.closed
		slow := missed == 0 && l.missed > 0
		missed = l.missed
		l.mu.Unlock()

		if slow || last && missed > 0 {
			l.log.Warn("the disk is too slow, so the capture lacks packets", "missed", missed)
		}
		if err := l.file.add(blocks.Bytes()); err != nil {
			l.log.Error("the capture has stopped; the link carries on", "error", err)
			l.mu.Lock()
			l.failed = true
			l.pending = bytes.Buffer{}
			l.drops.Add(drivers.In, failedDisk, count.in+l.pendingCount.in)
			l.drops.Add(drivers.Out, failedDisk, count.out+l.pendingCount.out)
			l.mu.Unlock()
			return
		}
		if last {
			return
		}
		blocks.Reset()
		select {
		case <-l.wake:
			time.Sleep(gather)
		case <-done:
		}
	}
}
