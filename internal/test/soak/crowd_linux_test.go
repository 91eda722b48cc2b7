package soak

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"sync"
	"time"
)

const (
	// memoryLimit is the file's, and allowance what each connection may hold beyond it.
	memoryLimit = 16 << 20
	allowance   = 72 << 10

	crowdSize = 200
)

// haunts is where the slow readers go. Ports 9019 and 9020 are forwarded to serveLines.
var haunts = []string{
	"10.77.0.2:9019", "[fd77::2]:9019", "10.77.0.2:7", "[fd77::2]:7", "10.77.0.2:9019",
	"10.77.0.2:19", "10.77.0.2:80", "10.79.0.2:9019", "10.79.0.2:7", "127.0.0.1:9020",
}

// crowd fills the server's memory with slow readers. The usual traffic goes on
// meanwhile, and the server has a reload and a stalled link too.
func (s *soak) crowd() error {
	ctx, disperse := context.WithCancel(s.busy)
	var readers sync.WaitGroup
	defer readers.Wait()
	defer disperse()
	var arriving sync.WaitGroup
	for i := range crowdSize {
		arriving.Add(1)
		readers.Go(func() {
			arrived := sync.OnceFunc(arriving.Done)
			defer arrived()
			s.check("a slow reader", s.connect(haunts[i%len(haunts)], func(c *net.TCPConn) error {
				return s.readSlowly(ctx, c, arrived)
			}))
		})
	}
	arriving.Wait()
	var full sample
	err := eventually(stall, func() (err error) {
		full, err = s.measure()
		if err == nil && full.get("buffers_KiB")<<10 < memoryLimit {
			return fmt.Errorf("the slow readers have not reached the limit: %v", full)
		}
		return err
	})
	if err != nil {
		return err
	}
	if s.done["crowds"] == 0 {
		s.say("with slow readers: %v", full)
	}
	return errors.Join(s.reloadChanged(), s.stallLink())
}

// readSlowly checks a little at a time until ctx ends, and then resets c.
func (s *soak) readSlowly(ctx context.Context, c *net.TCPConn, arrived func()) error {
	var in io.Reader = patient{c}
	var model io.Reader = &lines{}
	switch c.RemoteAddr().(*net.TCPAddr).Port {
	case 7:
		go func() { _, _ = io.Copy(c, &lines{}) }() // until the reset
	case 80:
		body, err := request(c, bufio.NewReader(in), 1<<30, "close")
		if err != nil {
			return err
		}
		in = body
	}
	for ctx.Err() == nil {
		if err := s.expect(in, model, 2000); err != nil {
			return err
		}
		arrived()
		time.Sleep(100 * time.Millisecond)
	}
	return c.SetLinger(0)
}

// serveLines is a chargen on the kernel's TCP.
func (s *soak) serveLines() (stop func()) {
	return s.serve(":9019", func(c *net.TCPConn) error {
		defer c.Close()
		_ = c.SetWriteBuffer(64 << 10) // only spares the machine
		_, _ = io.Copy(c, &lines{})    // until the client's reset
		return nil
	})
}

// measureWithinBound is measure, but also fails if the server holds more than it
// may: by its own count, or on its heap, where that count cannot miss anything.
func (s *soak) measureWithinBound() (sample, error) {
	now, err := s.measure()
	if err != nil {
		return now, err
	}
	bound := memoryLimit + now.get("conns")*allowance
	const spare = 4 << 20 // what first use takes for good
	live := s.quiet.get("heap_KiB")<<10 + spare + bound
	if now.get("buffers_KiB")<<10 > bound || now.get("heap_KiB")<<10 > live+live/5 { // GOGC allows that garbage
		return now, fmt.Errorf("the bound on memory is %d KiB: %v", bound>>10, now)
	}
	return now, nil
}
