package study

import (
	"bytes"
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"time"

	"github.com/stackhost/stackhost/internal/ien18/engine"
	"github.com/stackhost/stackhost/internal/ien18/sim"
	"github.com/stackhost/stackhost/internal/link/netem"
	"github.com/stackhost/stackhost/internal/settings"
	"github.com/stackhost/stackhost/plugins"
)

func newWorld(sc *scenario, old bool) (*sim.World, error) {
	isn, isnErr := settings.New(plugins.ISN, sc.TCP.ISN)
	rto, rtoErr := settings.New(plugins.RTO, sc.TCP.RTO)
	if err := errors.Join(isnErr, rtoErr); err != nil {
		return nil, err
	}
	c := engine.Config{
		ISN:          isn,
		RTO:          rto,
		BufferSize:   sc.TCP.BufferSize,
		Buffers:      sc.TCP.Buffers,
		OldWindowing: old,
		Timeout:      10 * time.Minute,
	}
	binary.BigEndian.PutUint64(c.Seed[:], sc.Seed)
	p := &sc.Path
	path := netem.Config{Delay: p.RTT / 2, Rate: p.Rate, Loss: p.Loss, Reorder: p.Reorder, Duplicate: p.Duplicate}
	return sim.New(c, path, p.Gateways, sc.Seed)
}

// letters is the two users: one sends as fast as it may, and the other pauses
// after each letter that it reads.
type letters struct {
	*scenario
	written, read  int
	unsent, unread []byte // of the letters in hand
	buffer         []byte
	wake           time.Duration
}

func (l *letters) text(i int) []byte {
	b := make([]byte, l.TCP.LetterSize)
	for j := range b {
		b[j] = byte(i + j%251)
	}
	return b
}

func (l *letters) write(c *engine.Conn) error {
	for len(l.unsent) > 0 || l.written < l.TCP.Letters {
		if len(l.unsent) == 0 {
			l.unsent = l.text(l.written)
			l.written++
		}
		n, err := c.WriteLetter(l.unsent)
		l.unsent = l.unsent[n:]
		if n == 0 {
			return err
		}
	}
	return c.Err()
}

func (l *letters) receive(now time.Duration, c *engine.Conn) error {
	for c != nil && now >= l.wake && l.read < l.TCP.Letters {
		if len(l.unread) == 0 {
			l.unread = l.text(l.read)
		}
		n, end, err := c.Read(l.buffer)
		if n == 0 {
			return err
		}
		var intact bool
		l.unread, intact = bytes.CutPrefix(l.unread, l.buffer[:n])
		if !intact || end != (len(l.unread) == 0) {
			return fmt.Errorf("letter %d arrived damaged", l.read+1)
		}
		if end {
			l.read++
			l.wake = now + l.TCP.ReadPause
		}
	}
	return nil
}

func simulate(ctx context.Context, sc *scenario, windowing string) (Run, error) {
	w, err := newWorld(sc, windowing == "old")
	if err != nil {
		return Run{}, err
	}
	users := letters{scenario: sc, buffer: make([]byte, sc.TCP.BufferSize)}
	for {
		if err := cmp.Or(ctx.Err(), users.write(w.Conns[0]), users.receive(w.Now, w.Conns[1])); err != nil {
			return Run{}, err
		}
		if users.read == sc.TCP.Letters {
			break
		}
		if !w.Step(users.wake) {
			return Run{}, fmt.Errorf("only %d letters arrived", users.read)
		}
	}
	sender := w.TCPs[0].Stats()
	receiver := w.TCPs[1].Stats()
	return Run{
		Windowing:        windowing,
		Letters:          users.read,
		DataPackets:      sender.DataSent,
		AllPackets:       sender.Sent + receiver.Sent,
		PacketsPerLetter: float64(sender.DataSent) / float64(users.read),
		Fragments:        receiver.Fragments,
		Completion:       float64(w.Now) / 1e9,
	}, nil
}
