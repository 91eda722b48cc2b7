package service

import (
	"errors"
	"io"
	"net"
	"os"
	"sync"
	"time"
)

const (
	// idleBuffer is not counted. Like its goroutine, it is part of a connection's fixed cost.
	idleBuffer = 512
	// lease is how long a connection keeps a larger buffer at a stretch. A peer
	// may fall silent after a large read, and must not pin it then.
	lease = 250 * time.Millisecond
)

var idleBuffers = sync.Pool{New: func() any { return new([idleBuffer]byte) }}

// pump copies src to dst until either ends. It waits on a small buffer, so that an
// idle connection is cheap, and borrows a larger one while data is plentiful.
//
// An idle connection's goroutine only just fits the call stack that it starts with.
// A defer here, or a call of move, would double that for many of them.
func pump(dst io.Writer, src net.Conn, buffers *Buffers) (err error) {
	buf := idleBuffers.Get().(*[idleBuffer]byte)
	for err == nil {
		var n int
		n, err = src.Read(buf[:])
		if n > 0 {
			if _, err := dst.Write(buf[:n]); err != nil {
				idleBuffers.Put(buf)
				return err
			}
		}
		for full := n == len(buf); full && err == nil; {
			full, err = pumpBulk(dst, src, buffers)
		}
	}
	idleBuffers.Put(buf)
	return err
}

// pumpBulk copies for the length of a lease, and reports whether its last read
// filled the buffer.
func pumpBulk(dst io.Writer, src net.Conn, buffers *Buffers) (full bool, err error) {
	if err := src.SetReadDeadline(time.Now().Add(lease)); err != nil {
		return false, err
	}
	buf := buffers.get()
	defer func() { buffers.put(buf) }()
	mayGrow := len(buf) == mediumBuffer
	for {
		n, err := move(dst, src, buf)
		if errors.Is(err, os.ErrDeadlineExceeded) {
			return full, src.SetReadDeadline(time.Time{})
		}
		if err != nil {
			return false, err
		}
		full = n == len(buf)
		if full && mayGrow {
			mayGrow = false
			if larger := buffers.tryGet(bulkBuffer); larger != nil {
				buffers.put(buf)
				buf = larger
			}
		}
	}
}

// move passes on the bytes of one read.
func move(dst io.Writer, src io.Reader, buf []byte) (int, error) {
	n, err := src.Read(buf)
	if n > 0 {
		if _, err := dst.Write(buf[:n]); err != nil {
			return n, err
		}
	}
	return n, err
}
