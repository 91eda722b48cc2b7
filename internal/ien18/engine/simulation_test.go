package engine_test

import (
	"bytes"
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stackhost/stackhost/internal/ien18/engine"
	"github.com/stackhost/stackhost/internal/ien18/packet"
	"github.com/stackhost/stackhost/internal/ien18/sim"
	"github.com/stackhost/stackhost/internal/link/netem"
	"github.com/stackhost/stackhost/plugins/rto/rfc6298"
)

var seeds = flag.Uint64("seeds", 40, "how many random networks to simulate")

var (
	clean = netem.Config{Delay: 10 * time.Millisecond}
	bad   = netem.Config{Delay: 10 * time.Millisecond, Loss: 0.05, Reorder: 0.1, Duplicate: 0.05}
)

func config(size, buffers int) engine.Config {
	rto, _ := rfc6298.New(rfc6298.Settings{})
	return engine.Config{
		ISN:        engine.FixedISN(packet.Max24 - 100),
		RTO:        rto,
		BufferSize: size,
		Buffers:    buffers,
		Timeout:    10 * time.Minute,
	}
}

// connect returns a world whose handshake is over.
func connect(t *testing.T, c engine.Config, path netem.Config, seed uint64, mtus ...int) *sim.World {
	t.Helper()
	w, err := sim.New(c, path, mtus, seed)
	for err == nil && w.Conns[1] == nil {
		if !w.Step(0) {
			err = errors.New("no handshake")
		}
	}
	if err != nil {
		t.Fatal(err)
	}
	return w
}

// user sends a script, in which nil is an interrupt, and then closes.
type user struct {
	script     [][]byte
	unsent     []byte
	letters    [][]byte
	partial    []byte
	interrupts int
}

func (u *user) act(c *engine.Conn, buffer []byte, reads bool) {
	for ok := true; ok; {
		switch {
		case len(u.unsent) > 0:
			n, _ := c.WriteLetter(u.unsent)
			u.unsent = u.unsent[n:]
			ok = n > 0
		case len(u.script) == 0:
			c.CloseWrite()
			ok = false
		case u.script[0] == nil:
			ok, _ = c.Interrupt()
			if ok {
				u.script = u.script[1:]
			}
		default:
			u.unsent = u.script[0]
			u.script = u.script[1:]
		}
	}
	for reads {
		n, end, _ := c.Read(buffer)
		u.partial = append(u.partial, buffer[:n]...)
		reads = n > 0
		if end {
			u.letters = append(u.letters, u.partial)
			u.partial = nil
		}
	}
	for ok, _ := c.TakeInterrupt(); ok; ok, _ = c.TakeInterrupt() {
		u.interrupts++
	}
}

// exchange has both ends send script and close. They read nothing before start.
func exchange(t *testing.T, w *sim.World, start time.Duration, script ...[]byte) {
	t.Helper()
	users := [2]user{{script: script}, {script: script}}
	buffer := make([]byte, 777)
	for more := true; more && w.Now < 24*time.Hour; more = w.Step(start) {
		users[0].act(w.Conns[0], buffer, w.Now >= start)
		users[1].act(w.Conns[1], buffer, w.Now >= start)
	}
	for i, u := range users {
		if c := w.Conns[i]; !c.Done() || c.Err() != nil {
			t.Fatalf("end %d at %v: done %v, %v", i, w.Now, c.Done(), c.Err())
		}
		for j, want := range script {
			switch {
			case want == nil:
				u.interrupts--
			case len(u.letters) == 0 || !bytes.Equal(u.letters[0], want):
				t.Fatalf("end %d: letter %d differs", i, j)
			default:
				u.letters = u.letters[1:]
			}
		}
		if u.interrupts != 0 || len(u.letters)+len(u.partial) > 0 {
			t.Fatalf("end %d: %d interrupts and %d letters too many", i, u.interrupts, len(u.letters))
		}
	}
}

func noise(n int, seed uint64) []byte {
	b := make([]byte, n)
	_, _ = rand.NewChaCha8([32]byte{byte(seed), byte(seed >> 8)}).Read(b)
	return b
}

func TestTwentyMiBCrossABadPath(t *testing.T) {
	path := bad
	path.Loss = 0.02
	w := connect(t, config(0, 0), path, 1, 576, 1006)
	exchange(t, w, 0, noise(20<<20, 1))
	if s := w.TCPs[0].Stats(); s.Fragments == 0 || s.Retransmitted == 0 {
		t.Errorf("the path was too kind: %+v", s)
	}
}

func TestRandomNetworks(t *testing.T) {
	for seed := range *seeds {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			r := rand.New(rand.NewPCG(seed, 0))
			size := []int{1, 10, 333, 4096}[r.IntN(4)]
			path := bad
			path.Loss = r.Float64() / 8
			path.ReorderDelay = time.Duration(r.IntN(500)) * time.Millisecond
			mtus := [][]int{nil, {400}, {300, 500}}[r.IntN(3)]
			var script [][]byte
			for range 40 {
				script = append(script, noise(1+r.IntN(1+r.IntN(4*size)), r.Uint64()))
				if r.IntN(4) == 0 {
					script = append(script, nil)
				}
			}
			w := connect(t, config(size, 1+r.IntN(15)), path, seed, mtus...)
			exchange(t, w, time.Duration(r.IntN(3))*time.Second, script...)
		})
	}
}

func TestControlSequenceOverflows(t *testing.T) {
	script := append(append([][]byte{[]byte("before")}, make([][]byte, 800)...), []byte("after"))
	for seed := range *seeds / 8 {
		path := bad
		path.ReorderDelay = time.Second
		w := connect(t, config(10, 4), path, seed)
		var acked packet.Seq
		w.Filter = func(from int, p *packet.Packet) bool {
			if from == 1 {
				acked = p.Ack
			} else if p.Has(packet.INT) && acked.Before(p.Seq) {
				t.Errorf("INT at %x while %x is outstanding", p.Seq, acked)
			}
			if p.Has(packet.DSN) && p.Seq.Control() != 0o377 || p.Has(packet.SYN) && p.Seq.Control() != 0 {
				t.Errorf("sent %+v", p)
			}
			return true
		}
		exchange(t, w, 0, script...)
		if w.TCPs[0].Stats().Resynchronized != 3 {
			t.Errorf("seed %d: %+v", seed, w.TCPs[0].Stats())
		}
	}
}

func TestLostWindowUpdateIsRepeated(t *testing.T) {
	w := connect(t, config(10, 1), clean, 1)
	_, _ = w.Conns[0].Write(noise(10, 1))
	for w.Step(0) {
		continue
	}
	updates := 0
	w.Filter = func(from int, p *packet.Packet) bool {
		if from == 1 && p.Has(packet.ARQ) && p.Window == 10 {
			updates++
		}
		return updates > 2
	}
	_, _, _ = w.Conns[1].Read(make([]byte, 10))
	for w.Step(0) {
		continue
	}
	if updates != 3 {
		t.Errorf("%d updates, of which two were lost", updates)
	}
}

func TestCloseSurvivesTheLossOfEveryLastACK(t *testing.T) {
	w := connect(t, config(0, 0), clean, 1)
	var fin [2]bool
	w.Filter = func(from int, p *packet.Packet) bool {
		both := fin[0] && fin[1]
		fin[from] = fin[from] || p.Has(packet.FIN)
		return !both
	}
	exchange(t, w, 0, []byte("bye"))
	if w.Now > 3*time.Second {
		t.Errorf("closing took %v", w.Now)
	}
}

func TestThePeerGoesAway(t *testing.T) {
	for name, c := range map[string]struct {
		event func(*sim.World)
		want  error
	}{
		"crash":   {func(w *sim.World) { w.TCPs[1], _ = engine.New(config(0, 0)) }, engine.ErrReset},
		"abort":   {func(w *sim.World) { w.Conns[1].Abort() }, engine.ErrReset},
		"silence": {func(w *sim.World) { w.Paths[1].Set(w.Now, netem.Config{Down: true}) }, engine.ErrTimeout},
	} {
		w := connect(t, config(0, 0), clean, 1)
		c.event(w)
		if name != "abort" {
			_, _ = w.Conns[0].WriteLetter([]byte("anyone?"))
		}
		for w.Step(0) {
			continue
		}
		if err := w.Conns[0].Err(); !errors.Is(err, c.want) {
			t.Errorf("after %s: %v", name, err)
		}
	}
}

func ExampleEngine() {
	tcp, _ := engine.New(config(10, 1))
	_, _ = tcp.Dial(0, packet.Addr{Net: 10, Host: 5, Port: 23})
	deadline := tcp.Flush(0, func(b []byte) { fmt.Println("a SYN of", len(b), "bytes") })
	fmt.Println("again in", deadline)
	// Output:
	// a SYN of 34 bytes
	// again in 1s
}
