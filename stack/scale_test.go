//go:build unix

package stack_test

import (
	"fmt"
	"io"
	"math/rand/v2"
	"runtime"
	"runtime/debug"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/stackhost/stackhost/drivers/pipe"
	"github.com/stackhost/stackhost/stack"
)

func heapInUse() int64 {
	var m runtime.MemStats
	runtime.GC()
	runtime.GC() // the second empties the pools
	runtime.ReadMemStats(&m)
	return int64(m.HeapAlloc)
}

type pair struct{ client, server *stack.Conn }

func (p pair) exchange(one []byte) {
	must(p.client.Write(one))
	must(p.server.Read(one))
	must(p.server.Write(one))
	must(p.client.Read(one))
}

// crowd opens n connections that have each carried a byte both ways.
func crowd(t testing.TB, a, b *stack.Stack, n int) []pair {
	const perPort = 10_000
	pairs := make([]pair, n)
	one := make([]byte, 1)
	var l *stack.Listener
	for i := range pairs {
		if i%perPort == 0 {
			l = must(stack.ListenConfig{}.Listen(b, "tcp", fmt.Sprint("10.0.0.2:", 1+i/perPort)))
		}
		pairs[i].client = must(stack.Dialer{}.DialContext(t.Context(), a, "tcp", l.Addr().String()))
		pairs[i].server = must(l.AcceptTCP())
		pairs[i].exchange(one)
	}
	return pairs
}

// A sample is a crowd with the totals of the exchanges that were timed on it.
type sample struct {
	stack     *stack.Stack
	pairs     []pair
	heap      float64 // for each end
	elapsed   time.Duration
	exchanges int
	packets   uint64
}

func newSample(b *testing.B, n int) *sample {
	x, y := newPair(b, pipe.Settings{}, stack.TCP{})
	before := heapInUse()
	pairs := crowd(b, x, y, n)
	time.Sleep(2 * time.Second) // for the last ACKs and timers
	heap := heapInUse() - before - int64(n)*16
	return &sample{stack: x, pairs: pairs, heap: float64(heap) / float64(2*n)}
}

// run times a second of one-byte exchanges, each on a connection picked at random.
func (s *sample) run(random *rand.Rand) {
	one := make([]byte, 1)
	first := packets(s.stack)
	start := time.Now()
	for time.Since(start) < time.Second {
		for range 100 {
			s.pairs[random.IntN(len(s.pairs))].exchange(one)
			s.exchanges++
		}
	}
	s.elapsed += time.Since(start)
	s.packets += packets(s.stack) - first
	time.Sleep(300 * time.Millisecond) // or its timers would slow the next sample
}

func (s *sample) perPacket() float64   { return float64(s.elapsed) / float64(s.packets) }
func (s *sample) perExchange() float64 { return float64(s.elapsed) / float64(s.exchanges) }

// BenchmarkCrowd sets a million established connections beside a thousand. It reports
// the heap of each end, the processor time of an idle second, and the time for a
// packet and for an exchange. The two take turns, so that both meet the same noise.
func BenchmarkCrowd(b *testing.B) {
	few := newSample(b, 1000)
	many := newSample(b, 1_000_000)

	debug.FreeOSMemory() // or the runtime does that in the background
	time.Sleep(time.Second)
	busy := processorTime()
	time.Sleep(10 * time.Second)
	busy = (processorTime() - busy) / 10

	random := rand.New(rand.NewPCG(1, 1))
	for b.Loop() {
		few.run(random)
		many.run(random)
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(few.heap, "few-B/end")
	b.ReportMetric(many.heap, "many-B/end")
	b.ReportMetric(few.perPacket(), "few-ns/packet")
	b.ReportMetric(many.perPacket(), "many-ns/packet")
	b.ReportMetric(many.perPacket()/few.perPacket(), "packet-ratio")
	b.ReportMetric(many.perExchange()/few.perExchange(), "exchange-ratio")
	b.ReportMetric(busy.Seconds()*1000, "idle-ms/s")
}

// BenchmarkGoroutines reports the stack memory of each of 10,000 goroutines that echo.
func BenchmarkGoroutines(b *testing.B) {
	const n = 10_000
	x, y := newPair(b, pipe.Settings{}, stack.TCP{})
	clients := echoCrowd(b, x, y, n)
	one := make([]byte, 1)
	for b.Loop() {
		time.Sleep(time.Second)
		for _, c := range clients {
			must(c.Write(one))
			must(c.Read(one))
		}
	}
	var m runtime.MemStats
	runtime.ReadMemStats(&m)
	b.ReportMetric(float64(m.StackInuse)/n, "stack-B/goroutine")
}

// BenchmarkBulk moves data over so many links of one stack at once.
func BenchmarkBulk(b *testing.B) {
	const piece = 256 << 10
	for _, offload := range []bool{true, false} {
		for _, links := range []int{1, 2} {
			b.Run(fmt.Sprintf("offload=%t/links=%d", offload, links), func(b *testing.B) {
				var near, far stack.Config
				for i := range links {
					x, y, _ := pipe.New(pipe.Settings{Offload: offload})
					near.Links = append(near.Links, link(x, fmt.Sprintf("10.0.%d.1/24", i))...)
					far.Links = append(far.Links, link(y, fmt.Sprintf("10.0.%d.2/24", i))...)
				}
				x := must(stack.New(near))
				y := must(stack.New(far))
				defer x.Close()
				defer y.Close()
				var wg sync.WaitGroup
				for i := range links {
					client, server := connect(b, x, y, fmt.Sprintf("10.0.%d.2", i))
					wg.Go(func() {
						for data, n := make([]byte, piece), 0; n < b.N; n++ {
							must(client.Write(data))
						}
						client.Close()
					})
					wg.Go(func() { must(io.CopyBuffer(struct{ io.Writer }{io.Discard}, server, make([]byte, piece))) })
				}
				b.SetBytes(piece * int64(links))
				busy := processorTime()
				allocated := allocations()
				b.ResetTimer()
				wg.Wait()
				b.ReportMetric(float64(processorTime()-busy)/float64(b.Elapsed()), "cores")
				b.ReportMetric(float64(allocations()-allocated)/float64(packets(x)), "allocs/packet")
			})
		}
	}
}

func packets(s *stack.Stack) (n uint64) {
	for _, link := range s.Stats().Links {
		n += link.PacketsIn + link.PacketsOut
	}
	return n
}

func allocations() uint64 {
	var m runtime.MemStats
	runtime.ReadMemStats(&m)
	return m.Mallocs
}

func processorTime() time.Duration {
	var u syscall.Rusage
	if err := syscall.Getrusage(syscall.RUSAGE_SELF, &u); err != nil {
		panic(err)
	}
	return time.Duration(u.Utime.Nano() + u.Stime.Nano())
}
