//go:build linux && (amd64 || arm64)

package main

import (
	"bytes"
	"fmt"
	"runtime"
	"sync/atomic"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/stackhost/stackhost/internal/link/netem"
)

const (
	pathRate  = 100e6
	pathRTT   = 40 * time.Millisecond
	pathQueue = int(pathRate / 8 * pathRTT / time.Second) // the bandwidth-delay product

	// relayTick is the least time between two turns of the relay. Waking for each
	// packet would take the processor from the trials that run beside this one.
	relayTick = time.Millisecond
)

// relay is the impaired path. Its two TUN devices have no offloads, so it sees
// each packet as a wire would, whichever stack sent it.
type relay struct {
	lanes         [2]lane
	packets, late atomic.Int64 // the latter in nanoseconds
	failed        chan error
}

// lane is one direction.
type lane struct {
	from, to int
	path     *netem.Path[[]byte]
}

func startRelay(t trial) (*relay, error) {
	sender, err := openTUN(nearDevice, false)
	if err != nil {
		return nil, err
	}
	receiver, err := openTUN(farDevice, false)
	if err != nil {
		return nil, err
	}
	if t.Work.Kind == "down" {
		sender, receiver = receiver, sender
	}
	acks := netem.Config{Rate: pathRate, Queue: pathQueue, Delay: pathRTT / 2}
	data := acks
	data.Loss = t.Work.Loss
	data.Reorder = t.Work.Reorder
	r := &relay{failed: make(chan error, 1), lanes: [2]lane{
		{sender, receiver, netem.New[[]byte](data, t.Seed)},
		{receiver, sender, netem.New[[]byte](acks, t.Seed)},
	}}
	runtime.GOMAXPROCS(2) // the relay keeps one even while it waits
	go func() { r.failed <- r.run() }()
	return r, nil
}

func (r *relay) run() error {
	start := time.Now()
	buffer := make([]byte, mtu)
	inputs := []unix.PollFd{
		{Fd: int32(r.lanes[0].from), Events: unix.POLLIN},
		{Fd: int32(r.lanes[1].from), Events: unix.POLLIN},
	}
	for {
		turn := time.Since(start)
		next := turn + time.Second
		for _, l := range r.lanes {
			if err := r.deliver(l, time.Since(start)); err != nil {
				return err
			}
		}
		for _, l := range r.lanes {
			l.admit(buffer, time.Since(start))
			if due, ok := l.path.Deadline(); ok {
				next = min(next, due)
			}
		}
		if err := await(nil, turn+relayTick-time.Since(start)); err != nil {
			return err
		}
		if left := next - time.Since(start); left > 0 {
			if err := await(inputs, left); err != nil {
				return err
			}
		}
	}
}

// await waits for input, a signal or the timeout. It hides the call from Go's
// scheduler, whose handing over of threads would cost more than the relaying.
func await(inputs []unix.PollFd, timeout time.Duration) error {
	left := unix.NsecToTimespec(int64(max(timeout, 0)))
	_, _, errno := unix.RawSyscall6(unix.SYS_PPOLL, uintptr(unsafe.Pointer(unsafe.SliceData(inputs))),
		uintptr(len(inputs)), uintptr(unsafe.Pointer(&left)), 0, 0, 0)
	if errno != 0 && errno != unix.EINTR {
		return errno
	}
	return nil
}

// admit takes what the device holds.
func (l lane) admit(buffer []byte, now time.Duration) {
	for {
		n, err := unix.Read(l.from, buffer)
		if err != nil {
			return
		}
		// The kernel's own IPv6 packets would shift which ones a seed loses.
		if buffer[0]>>4 == 4 {
			l.path.Send(now, netem.Packet[[]byte]{Value: bytes.Clone(buffer[:n]), Size: n})
		}
	}
}

func (r *relay) deliver(l lane, now time.Duration) error {
	for {
		e, ok := l.path.Pop(now)
		if !ok {
			return nil
		}
		if e.Drop != netem.Delivered {
			continue
		}
		if _, err := unix.Write(l.to, e.Value); err != nil {
			return err
		}
		r.packets.Add(1)
		r.late.Add(int64(now - e.At))
	}
}

// lag returns how late the average packet was. Ask before the server ends, as the
// relay fails when the far device goes.
func (r *relay) lag() (time.Duration, error) {
	select {
	case err := <-r.failed:
		return 0, fmt.Errorf("relay: %w", err)
	default:
		return time.Duration(r.late.Load() / max(r.packets.Load(), 1)), nil
	}
}
