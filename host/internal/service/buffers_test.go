package service

import (
	"bytes"
	"io"
	"net"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stackhost/stackhost/stack"
)

// tally is a Memory that counts its calls too.
type tally struct {
	limit       int
	used, calls atomic.Int64
}

func (m *tally) Reserve(least, most int) int {
	m.calls.Add(1)
	n := max(least, min(most, m.limit-int(m.used.Load())))
	m.used.Add(int64(n))
	return n
}

func (m *tally) Release(n int) {
	m.calls.Add(1)
	m.used.Add(int64(-n))
}

func limited(limit int) (*Buffers, *tally) {
	m := &tally{limit: limit}
	return NewBuffers(m, limit), m
}

func roomy() *Buffers {
	b, _ := limited(1 << 30)
	return b
}

// blockedWriter takes some bytes, and then holds on to what it is given.
type blockedWriter struct {
	room    int
	held    *atomic.Int64
	release chan struct{}
}

func (w *blockedWriter) Write(b []byte) (int, error) {
	w.room -= len(b)
	if w.room >= 0 {
		return len(b), nil
	}
	w.held.Add(int64(cap(b)))
	<-w.release
	return 0, io.ErrClosedPipe
}

func TestBlockedPumpsAreCountedAndBounded(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const (
			limit = 4 << 20
			pumps = 300
		)
		buffers, memory := limited(limit)
		var held atomic.Int64
		release := make(chan struct{})
		data := make([]byte, 1<<20)
		for range pumps {
			client, server := net.Pipe()
			go func() { _, _ = client.Write(data) }()
			go func() {
				defer server.Close()
				_ = pump(&blockedWriter{100000, &held, release}, server, buffers)
			}()
			synctest.Wait()
		}
		time.Sleep(3 * sweepPause)
		if got := memory.used.Load(); got != held.Load() || got < limit/2 || got > limit/2+pumps*leastBuffer {
			t.Errorf("the pumps hold %d bytes, and %d are counted", held.Load(), got)
		}
		close(release)
		time.Sleep(3 * sweepPause)
		if got := memory.used.Load(); got != 0 {
			t.Errorf("%d bytes are still counted after the pumps have ended", got)
		}
	})
}

func TestEchoKeepsMovingWhenMemoryIsFull(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const limit = 1 << 20
		s := must(stack.New(stack.Config{Limits: stack.Limits{Memory: limit}}))
		defer s.Close()
		s.Reserve(limit, limit)
		c := side{s.Listen, s.DialContext}.offer(t, Echo(NewBuffers(s, limit), silent))()
		want := bytes.Repeat(pattern(), 2)
		go func() {
			_, _ = c.Write(want) // the reader would miss it
			_ = closeWrite(c)
		}()
		wantAll(t, c, want)
	})
}

func TestExchangesDoNotTouchTheCount(t *testing.T) {
	for size, most := range map[int]int64{1: 0, idleBuffer - 1: 0, idleBuffer + 1: 1, 16 << 10: 1, 1 << 20: 2} {
		synctest.Test(t, func(t *testing.T) {
			buffers, memory := limited(1 << 30)
			for range 10 {
				client, server := net.Pipe()
				go func() { _ = pump(io.Discard, server, buffers) }()
				for range 20 {
					must(client.Write(make([]byte, size)))
					time.Sleep(lease / 7)
				}
				client.Close()
				synctest.Wait()
			}
			if got := memory.calls.Load(); got > most {
				t.Errorf("200 messages of %d bytes made %d calls, want at most %d", size, got, most)
			}
		})
	}
}
