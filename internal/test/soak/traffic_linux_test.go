package soak

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"net"
	"net/http"
	"sync"
	"time"
)

// The kernel probes too, as the stack's resets can be lost.
var keepAlive = net.KeepAliveConfig{Enable: true, Idle: time.Second, Interval: time.Second, Count: 30}

// startTraffic gives each route a lasting connection, one worker with large
// transfers and two with small ones. Their pauses keep the load moderate.
func (s *soak) startTraffic(load *sync.WaitGroup) {
	for _, r := range routes {
		load.Go(func() { s.check("lasting echo", s.connect(r.stack+":7", s.keepEchoing)) })
		load.Go(func() { s.work(r, r.largest, 200*time.Millisecond) })
		for range 2 {
			load.Go(func() { s.work(r, 8<<10, 50*time.Millisecond) })
		}
	}
}

// work goes through every kind of transfer with every ending, in turn.
func (s *soak) work(r route, largest int, pause time.Duration) {
	kinds := []struct {
		address string
		do      func(c *net.TCPConn, size int, end ending) error
	}{
		{r.stack + ":7", s.echo},
		{r.stack + ":19", s.chargen},
		{r.stack + ":80", s.fetch},
		{r.stack + ":9000", s.converse},
		{fmt.Sprint("127.0.0.1:", r.door), s.converse},
	}
	for i := rand.N(1000); s.rest(pause); i++ {
		kind := kinds[i%len(kinds)]
		end := ending(i/len(kinds)) % endings
		size := int(float64(largest) * math.Pow(rand.Float64(), 3)) // mostly small, and at times nothing
		err := s.connect(kind.address, func(c *net.TCPConn) error { return kind.do(c, size, end) })
		s.check(fmt.Sprintf("%d bytes, %v", size, end), err)
	}
}

func (s *soak) connect(address string, use func(*net.TCPConn) error) error {
	c, err := (&net.Dialer{Timeout: stall, KeepAliveConfig: keepAlive}).Dial("tcp", address)
	if err != nil {
		return err
	}
	defer c.Close()
	if err := use(c.(*net.TCPConn)); err != nil {
		return fmt.Errorf("%v to %s: %w", c.LocalAddr(), address, err)
	}
	s.transfers.Add(1)
	return nil
}

func (s *soak) keepEchoing(c *net.TCPConn) error {
	s.lasting.Store(c.LocalAddr().String(), true)
	for s.rest(50 * time.Millisecond) {
		if err := s.bounce(c, rand.N(32<<10), false); err != nil {
			return err
		}
	}
	return s.echo(c, 1, clientFirst)
}

// bounce sends noise and expects it back, with or without a FIN right behind it.
func (s *soak) bounce(c *net.TCPConn, size int, shut bool) error {
	seed := rand.Uint64()
	return both(func() error { return send(c, noise(seed), size, shut) },
		func() error { return s.expect(patient{c}, noise(seed), size) })
}

func (s *soak) echo(c *net.TCPConn, size int, end ending) error {
	if err := s.bounce(c, size, end == clientFirst); err != nil {
		return err
	}
	switch end {
	case clientFirst:
		return expectEnd(patient{c})
	case clientResets:
		return errors.Join(send(c, noise(0), min(size, 8<<10), false), c.SetLinger(0))
	default:
		return nil // a plain close
	}
}

// chargen always ends in a reset, since the client closes with data unread. A
// small buffer keeps that data little, and closes the window often.
func (s *soak) chargen(c *net.TCPConn, size int, end ending) error {
	if err := errors.Join(c.SetReadBuffer(64<<10), send(c, noise(0), size/8, end == clientFirst)); err != nil {
		return err
	}
	return s.expect(patient{c}, &lines{}, size)
}

// fetch makes two requests on one connection.
func (s *soak) fetch(c *net.TCPConn, size int, end ending) error {
	in := bufio.NewReader(patient{c})
	if err := s.get(c, in, 100, 100, "keep-alive"); err != nil {
		return err
	}
	switch end {
	case clientFirst:
		return s.get(c, in, size, size, "keep-alive")
	case clientResets:
		return errors.Join(s.get(c, in, size, size/2, "keep-alive"), c.SetLinger(0))
	}
	if err := s.get(c, in, size, size, "close"); err != nil || end == together {
		return err
	}
	return expectEnd(in)
}

// get asks for size bytes, and reads some or all of them.
func (s *soak) get(c *net.TCPConn, in *bufio.Reader, size, read int, connection string) error {
	body, err := request(c, in, size, connection)
	if err != nil {
		return err
	}
	return s.expect(body, &lines{}, read)
}

func request(c *net.TCPConn, in *bufio.Reader, size int, connection string) (body io.Reader, err error) {
	const format = "GET /bytes/%d HTTP/1.1\r\nHost: soak\r\nConnection: %s\r\n\r\n"
	if _, err := fmt.Fprintf(patient{c}, format, size, connection); err != nil {
		return nil, err
	}
	response, err := http.ReadResponse(in, nil) //nolint:bodyclose // closing would read the rest
	if err != nil {
		return nil, err
	}
	if response.StatusCode != http.StatusOK || response.ContentLength != int64(size) {
		return nil, fmt.Errorf("%s, with %d bytes", response.Status, response.ContentLength)
	}
	return response.Body, nil
}

// patient fails a call that stalls.
type patient struct{ conn net.Conn }

func (p patient) Read(b []byte) (int, error) {
	_ = p.conn.SetReadDeadline(time.Now().Add(stall)) // fails only if Read will
	return p.conn.Read(b)
}

func (p patient) Write(b []byte) (int, error) {
	_ = p.conn.SetWriteDeadline(time.Now().Add(stall)) // fails only if Write will
	return p.conn.Write(b)
}

func send(c *net.TCPConn, data io.Reader, size int, shut bool) error {
	if _, err := io.CopyN(patient{c}, data, int64(size)); err != nil || !shut {
		return err
	}
	return c.CloseWrite()
}

// expect reads size bytes, and compares each as it comes.
func (s *soak) expect(in, model io.Reader, size int) error {
	got := make([]byte, min(size, 64<<10))
	want := make([]byte, min(size, 64<<10))
	for at := 0; at < size; {
		n, err := in.Read(got[:min(len(got), size-at)])
		_, _ = io.ReadFull(model, want[:n]) // models have no end
		if !bytes.Equal(got[:n], want[:n]) {
			return fmt.Errorf("wrong data among bytes %d to %d", at, at+n)
		}
		s.verified.Add(int64(n))
		at += n
		if err != nil && (at < size || !errors.Is(err, io.EOF)) {
			return fmt.Errorf("at byte %d of %d: %w", at, size, err)
		}
	}
	return nil
}

func expectEnd(in io.Reader) error {
	n, err := in.Read(make([]byte, 1))
	switch {
	case n > 0:
		return errors.New("more data than was sent")
	case errors.Is(err, io.EOF):
		return nil
	}
	return fmt.Errorf("waiting for the FIN: %w", err)
}

func both(f, g func() error) error {
	result := make(chan error)
	go func() { result <- f() }()
	return errors.Join(g(), <-result)
}

func noise(seed uint64) io.Reader {
	var key [32]byte
	binary.BigEndian.PutUint64(key[:], seed)
	return rand.NewChaCha8(key)
}

// lines reads as the pattern of RFC 864.
type lines struct{ at int }

var ring = func() (text []byte) {
	for line := range 95 {
		for column := range 72 {
			text = append(text, byte(' '+(line+column)%95))
		}
		text = append(text, "\r\n"...)
	}
	return text
}()

func (l *lines) Read(b []byte) (int, error) {
	n := copy(b, ring[l.at:])
	l.at = (l.at + n) % len(ring)
	return n, nil
}
