package interop

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"syscall"
	"testing"
	"time"
)

func random(n int) []byte {
	b := make([]byte, n)
	_, _ = rand.NewChaCha8([32]byte{}).Read(b)
	return b
}

// receive reads want from c, and returns the longest time that a Read took.
func receive(c conn, want []byte) (longest time.Duration, err error) {
	b := make([]byte, 64<<10)
	for at := 0; at < len(want); {
		start := time.Now()
		n, err := c.Read(b[:min(len(b), len(want)-at)])
		longest = max(longest, time.Since(start))
		if err != nil {
			return longest, fmt.Errorf("after %d of %d bytes: %w", at, len(want), err)
		}
		if !bytes.Equal(b[:n], want[at:at+n]) {
			return longest, fmt.Errorf("bytes %d to %d differ from those sent", at, at+n)
		}
		at += n
	}
	return longest, nil
}

func expect(t *testing.T, c conn, want []byte) time.Duration {
	t.Helper()
	longest, err := receive(c, want)
	check(t, err)
	return longest
}

func expectError(t *testing.T, c conn, want error) {
	t.Helper()
	if n, err := c.Read(make([]byte, 1)); !errors.Is(err, want) {
		t.Fatalf("read %d bytes and %v, not %v", n, err, want)
	}
}

// send moves data from one side to the other.
func (p pair) send(t *testing.T, from side, data []byte) {
	t.Helper()
	written := make(chan error, 1)
	go func() {
		_, err := p[from].Write(data)
		written <- err
	}()
	expect(t, p[from.other()], data)
	check(t, <-written)
}

// echo has the other side return what client sends, and then both close. It
// returns the longest wait for the next bytes.
func (p pair) echo(t *testing.T, client side, data []byte) time.Duration {
	t.Helper()
	done := make(chan error, 2)
	for c, source := range map[conn]io.Reader{p[client]: bytes.NewReader(data), p[client.other()]: p[client.other()]} {
		go func() {
			_, err := io.Copy(c, source)
			done <- errors.Join(err, c.CloseWrite())
		}()
	}
	longest := expect(t, p[client], data)
	start := time.Now()
	expectError(t, p[client], io.EOF)
	check(t, errors.Join(<-done, <-done))
	return max(longest, time.Since(start))
}

func TestBulkEchoIsIntact(t *testing.T) {
	if !isolated(t) {
		return
	}
	data := random(64 << 20)
	for _, offload := range []bool{true, false} {
		eachWay(t, setup{offload: offload}, func(t *testing.T, r *rig) {
			if r.wire.Info().SegmentOffload != offload {
				t.Fatalf("the link is %+v", r.wire.Info())
			}
			r.connect().echo(t, r.client, data)
		})
	}
}

func TestDataFlowsAfterAHalfClose(t *testing.T) {
	if !isolated(t) {
		return
	}
	eachWay(t, setup{offload: true}, func(t *testing.T, r *rig) {
		for _, first := range sides {
			p := r.connect()
			check(t, p[first].CloseWrite())
			expectError(t, p[first.other()], io.EOF)
			p.send(t, first.other(), random(1<<20))
			check(t, p[first.other()].Close())
			expectError(t, p[first], io.EOF)
		}
	})
}

func (p pair) abort(t *testing.T, by side) {
	t.Helper()
	if by == ours {
		check(t, p.stack().Abort())
		return
	}
	check(t, p[kernels].(*net.TCPConn).SetLinger(0))
	check(t, p[kernels].Close())
}

func TestResetsReachThePeer(t *testing.T) {
	if !isolated(t) {
		return
	}
	eachWay(t, setup{offload: true}, func(t *testing.T, r *rig) {
		if _, err := r.dial(t.Context(), nil); !errors.Is(err, syscall.ECONNREFUSED) {
			t.Errorf("dialling a closed port: %v", err)
		}
		for _, by := range sides {
			p := r.connect()
			p.send(t, by, []byte("last words"))
			p.abort(t, by)
			expectError(t, p[by.other()], syscall.ECONNRESET)

			// So does a close that leaves data unread.
			p = r.connect()
			_, err := p[by.other()].Write([]byte("ab"))
			check(t, err)
			expect(t, p[by], []byte("a"))
			check(t, p[by].Close())
			expectError(t, p[by.other()], syscall.ECONNRESET)
		}
	})
}
