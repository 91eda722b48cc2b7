package host

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"time"
)

const (
	// period is the length after which the demo's data repeats. It is a prime,
	// so bytes that are out of place by some buffer's size do not match.
	period = 262139
	// patience is how long a transfer may stand still.
	patience = 10 * time.Second
)

// transfer sends size random bytes into from, checks that exactly those come
// out of to, and returns the time that this took. It closes from.
func transfer(from, to net.Conn, size int) (time.Duration, error) {
	block := make([]byte, period)
	for i := range block {
		block[i] = byte(rand.Uint32())
	}
	began := time.Now()
	sent := make(chan error, 1)
	go func() { sent <- errors.Join(sendRepeated(from, block, size), from.Close()) }()
	err := expectRepeated(to, block, size)
	took := time.Since(began)
	if err != nil {
		to.Close() // frees the sender
	}
	return took, errors.Join(err, <-sent)
}

func sendRepeated(c net.Conn, block []byte, size int) error {
	for size > 0 {
		_ = c.SetWriteDeadline(time.Now().Add(patience)) // Write reports a closed connection
		n, err := c.Write(block[:min(size, len(block))])
		if err != nil {
			return err
		}
		size -= n
	}
	return nil
}

func expectRepeated(c net.Conn, block []byte, size int) error {
	buf := make([]byte, len(block))
	got := 0
	for {
		want := block[got%len(block):]
		_ = c.SetReadDeadline(time.Now().Add(patience)) // Read reports a closed connection
		n, err := c.Read(buf[:len(want)])
		if !bytes.Equal(buf[:n], want[:n]) {
			return fmt.Errorf("the %d bytes from byte %d on are not those that were sent", n, got)
		}
		got += n
		switch {
		case errors.Is(err, io.EOF) && got == size:
			return nil
		case errors.Is(err, io.EOF), got > size:
			return fmt.Errorf("%d bytes arrived, but %d were sent", got, size)
		case err != nil:
			return fmt.Errorf("after %d of %d bytes: %w", got, size, err)
		}
	}
}
