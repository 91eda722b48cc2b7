package steering_test

import (
	"io"
	"net"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/stackhost/stackhost/drivers"
	"github.com/stackhost/stackhost/drivers/pipe"
	"github.com/stackhost/stackhost/internal/link/netem"
	"github.com/stackhost/stackhost/plugins/external"
	"github.com/stackhost/stackhost/stack"
)

// Each benchmark measures cubic compiled in and in another process, by turns, and
// reports the second over the first. Run them with -benchtime=Nx.

func compare(b *testing.B, unit string, measure func(tcp stack.TCP, round int) float64) {
	r := start(b, external.Options{})
	var near, far, rounds float64
	for ; b.Loop(); rounds++ {
		near += measure(r.tcp("cubic", nil), int(rounds))
		far += measure(r.tcp("far-cubic", nil), int(rounds))
	}
	if h := r.Health(); h.Fallbacks > 0 {
		b.Fatalf("the fallback was measured: %+v", h)
	}
	reportRatio(b, unit, near/rounds, far/rounds)
}

func reportRatio(b *testing.B, unit string, near, far float64) {
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(near, "built-in-"+unit)
	b.ReportMetric(far, "external-"+unit)
	b.ReportMetric(far/near, "ratio")
}

// bulk returns the megabits a second that arrive in the given time, and closes both ends.
func bulk(sender, receiver net.Conn, d time.Duration) float64 {
	end := time.Now().Add(d)
	_ = sender.SetDeadline(end)
	_ = receiver.SetDeadline(end)
	var wg sync.WaitGroup
	wg.Go(func() {
		for data, err := make([]byte, 256<<10), error(nil); err == nil; {
			_, err = sender.Write(data)
		}
	})
	total := 0
	for data, n, err := make([]byte, 256<<10), 0, error(nil); err == nil; total += n {
		n, err = receiver.Read(data)
	}
	wg.Wait()
	_ = receiver.Close()
	_ = sender.Close()
	return float64(total) * 8 / 1e6 / d.Seconds()
}

// carry moves packets one way through a path in real time, until from is closed.
func carry(from, to drivers.Driver, config netem.Config, seed uint64) {
	arrivals := make(chan []byte, 1024)
	go func() {
		defer close(arrivals)
		for buffer := make([]byte, from.Info().MaxPacket()); ; {
			batch := []drivers.Packet{{Data: buffer}}
			if _, err := from.Read(batch); err != nil {
				return
			}
			arrivals <- slices.Clone(batch[0].Data)
		}
	}()
	path := netem.New[[]byte](config, seed)
	began := time.Now()
	timer := time.NewTimer(0)
	for {
		select {
		case data, open := <-arrivals:
			if !open {
				return
			}
			path.Send(time.Since(began), netem.Packet[[]byte]{Value: data, Size: len(data), Data: len(data) > 100})
		case <-timer.C:
		}
		now := time.Since(began)
		for e, ok := path.Pop(now); ok; e, ok = path.Pop(now) {
			if e.Drop == netem.Delivered {
				_, _ = to.Write([]drivers.Packet{{Data: e.Value}})
			}
		}
		if at, busy := path.Deadline(); busy {
			timer.Reset(at - now)
		}
	}
}

// BenchmarkLossyPath is ten seconds' goodput at 100 Mbit/s and 40 ms. Both
// contenders of a round lose the same packets by number.
func BenchmarkLossyPath(b *testing.B) {
	for name, loss := range map[string]float64{"0.01%": 0.0001, "0.1%": 0.001} {
		b.Run(name, func(b *testing.B) {
			compare(b, "Mbit/s", func(tcp stack.TCP, round int) float64 {
				near, left, _ := pipe.New(pipe.Settings{})
				right, far, _ := pipe.New(pipe.Settings{})
				defer func() {
					_ = left.Close()
					_ = right.Close()
				}()
				bottleneck := netem.Config{Rate: 100e6, Delay: 20 * time.Millisecond, Queue: 500_000, Loss: loss}
				go carry(left, right, bottleneck, uint64(round))
				go carry(right, left, netem.Config{Delay: 20 * time.Millisecond}, 0)
				sender, receiver := join(b, near, far, tcp)()
				return bulk(sender, receiver, 10*time.Second)
			})
		})
	}
}

// BenchmarkCrowd is the rate of exchanges, of 4 KiB each, on 10,000 connections in
// turn. It checks that the algorithm, which alone has gauges, steers every one.
func BenchmarkCrowd(b *testing.B) {
	const connections, passes = 10_000, 10
	compare(b, "exchanges/s", func(tcp stack.TCP, _ int) float64 {
		connect := overPipe(b, tcp)
		data := make([]byte, 4096)
		pairs := make([][2]*stack.Conn, connections)
		for i := range pairs {
			pairs[i][0], pairs[i][1] = connect()
		}
		began := time.Now()
		for i := range connections * passes {
			pair := pairs[i%connections]
			must(pair[0].Write(data))
			must(io.ReadFull(pair[1], data))
		}
		rate := connections * passes / time.Since(began).Seconds()
		for _, pair := range pairs {
			eventually(b, "each connection has gauges", func() bool { return len(pair[0].Status().Gauges) > 0 })
			_ = pair[0].Abort()
		}
		return rate
	})
}
