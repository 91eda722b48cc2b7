package soak

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"sync"
	"syscall"
	"time"
)

// An ending says who closes, and how. The stack's own services allow only some,
// but through forward the soak plays both ends.
type ending int

const (
	clientFirst ending = iota
	serverFirst
	together
	clientResets
	serverResets
	endings
)

func (e ending) String() string {
	return [...]string{"client closes first", "server closes first", "both close", "client resets", "server resets"}[e]
}

// A part is what one end of a conversation does.
type part int

const (
	leads   part = iota // sends and closes, while it reads
	follows             // sends only after the other's FIN
	resets              // reads all, sends, and resets with that on its way
	isReset
)

// parts has the client's and the server's.
var parts = [endings][2]part{
	clientFirst:  {leads, follows},
	serverFirst:  {follows, leads},
	together:     {leads, leads},
	clientResets: {resets, isReset},
	serverResets: {isReset, resets},
}

// A plan is a conversation through forward. The client opens it with the seed.
type plan struct {
	seed   uint64
	sizes  [2]int
	end    ending
	result chan error // the server's
}

func (s *soak) converse(c *net.TCPConn, size int, end ending) error {
	p := &plan{rand.Uint64(), [2]int{size, rand.N(size + 1)}, end, make(chan error, 1)}
	if end == clientResets {
		p.sizes[1]++ // so that the server has the seed before the reset
	}
	s.plans.Store(p.seed, p)
	defer s.plans.Delete(p.seed)
	if err := binary.Write(patient{c}, binary.BigEndian, p.seed); err != nil {
		return err
	}
	if err := s.play(c, p, 0); err != nil {
		return err
	}
	select {
	case err := <-p.result:
		return err
	case <-time.After(2 * stall):
		return errors.New("the far end has not finished")
	}
}

// play takes side 0, the client's, or side 1 to its end.
func (s *soak) play(c *net.TCPConn, p *plan, side int) error {
	defer c.Close()
	mine := noise(p.seed + uint64(side))
	theirs := noise(p.seed + uint64(1-side))
	talk := func() error { return send(c, mine, p.sizes[side], true) }
	listen := func() error {
		if err := s.expect(patient{c}, theirs, p.sizes[1-side]); err != nil {
			return err
		}
		return expectEnd(patient{c})
	}
	switch parts[p.end][side] {
	case leads:
		return both(talk, listen)
	case follows:
		if err := listen(); err != nil {
			return err
		}
		return talk()
	case resets:
		if err := s.expect(patient{c}, theirs, p.sizes[1-side]); err != nil {
			return err
		}
		return errors.Join(send(c, mine, p.sizes[side], false), c.SetLinger(0))
	default:
		if err := send(c, mine, p.sizes[side], false); err != nil {
			return err
		}
		switch err := listen(); {
		case err == nil:
			return errors.New("a reset arrived as a FIN")
		case !errors.Is(err, syscall.ECONNRESET):
			return err
		}
		return nil
	}
}

// servePeer is the far end of the conversations, on the kernel's TCP.
func (s *soak) servePeer() (stop func()) { return s.serve(":9000", s.answer) }

func (s *soak) serve(address string, answer func(*net.TCPConn) error) (stop func()) {
	l, err := (&net.ListenConfig{KeepAliveConfig: keepAlive}).Listen(context.Background(), "tcp", address)
	must(s.t, err)
	var peers sync.WaitGroup
	peers.Go(func() {
		for {
			c, err := l.Accept()
			if err != nil {
				return // if that is too early, clients stall
			}
			peers.Go(func() { s.check("the far end", answer(c.(*net.TCPConn))) })
		}
	})
	return func() { l.Close(); peers.Wait() }
}

func (s *soak) answer(c *net.TCPConn) error {
	defer c.Close()
	var seed uint64
	if err := binary.Read(patient{c}, binary.BigEndian, &seed); err != nil {
		return err
	}
	found, ok := s.plans.Load(seed)
	if !ok {
		return fmt.Errorf("%v sent a seed that no client has", c.RemoteAddr())
	}
	p := found.(*plan)
	err := s.play(c, p, 1)
	if err != nil {
		err = fmt.Errorf("the far end: %w", err)
	}
	p.result <- err
	return nil
}
