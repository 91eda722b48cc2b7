package service

import (
	"bytes"
	"io"
	"log/slog"
	"net"
	"sync"
)

// Chargen returns the service that sends characters for as long as the client
// takes them (RFC 864), even after its half-close, and drops what it receives.
func Chargen(buffers *Buffers, log *slog.Logger) Service {
	return newStream(func(c net.Conn) { chargen(c, buffers) }, log)
}

func chargen(c net.Conn, buffers *Buffers) {
	var drain sync.WaitGroup
	drain.Go(func() { _ = pump(io.Discard, c, buffers) })
	block := pattern()
	for {
		if _, err := c.Write(block); err != nil {
			break
		}
	}
	c.Close() // ends the drain
	drain.Wait()
}

// pattern returns a shared, read-only block of RFC 864's lines: 72 characters
// from the ring of printable ASCII, each line starting one further on. It holds
// whole turns of the ring, so that one block continues another.
var pattern = sync.OnceValue(func() []byte {
	const (
		ring  = 95
		width = 72
	)
	var turn []byte
	for line := range ring {
		for column := range width {
			turn = append(turn, byte(' '+(line+column)%ring))
		}
		turn = append(turn, '\r', '\n')
	}
	return bytes.Repeat(turn, bulkBuffer/len(turn))
})
