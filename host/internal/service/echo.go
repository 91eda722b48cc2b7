package service

import (
	"errors"
	"io"
	"log/slog"
	"net"
	"os"
	"sync"
	"time"
)

// Echo returns the service that sends back what it receives (RFC 862). After
// the client's half-close it sends the rest and then closes.
func Echo(log *slog.Logger) Service {
	return newStream(func(c net.Conn) { _ = pump(c, c) }, log)
}

// Discard returns the service that throws away what it receives (RFC 863).
func Discard(log *slog.Logger) Service {
	return newStream(func(c net.Conn) { _ = pump(io.Discard, c) }, log)
}

const (
	idleBuffer = 512
	bulkBuffer = 256 << 10
	// bulkLease is how long a connection keeps a bulk buffer at a stretch. A
	// peer may fall silent after a large read, and must not pin it then.
	bulkLease = 250 * time.Millisecond
)

var (
	idleBuffers = sync.Pool{New: func() any { return new([idleBuffer]byte) }}
	bulkBuffers = sync.Pool{New: func() any { return new([bulkBuffer]byte) }}
)

// pump copies src to dst until either ends. It waits on a small buffer, so that an
// idle connection is cheap, and borrows a large one while data is plentiful.
func pump(dst io.Writer, src net.Conn) error {
	buf := idleBuffers.Get().(*[idleBuffer]byte)
	defer idleBuffers.Put(buf)
	for {
		n, err := move(dst, src, buf[:])
		if err == nil && n == len(buf) {
			err = pumpBulk(dst, src)
		}
		if err != nil {
			return err
		}
	}
}

// pumpBulk returns nil when reads have turned small or the lease has run out.
func pumpBulk(dst io.Writer, src net.Conn) error {
	buf := bulkBuffers.Get().(*[bulkBuffer]byte)
	defer bulkBuffers.Put(buf)
	if err := src.SetReadDeadline(time.Now().Add(bulkLease)); err != nil {
		return err
	}
	for {
		n, err := move(dst, src, buf[:])
		if err != nil && !errors.Is(err, os.ErrDeadlineExceeded) {
			return err
		}
		if err != nil || n < idleBuffer {
			return src.SetReadDeadline(time.Time{})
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
