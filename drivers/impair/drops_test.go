package impair_test

import (
	"net/netip"
	"path/filepath"
	"sync"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gopacket/gopacket/layers"

	"github.com/stackhost/stackhost/drivers"
	"github.com/stackhost/stackhost/drivers/capture"
	"github.com/stackhost/stackhost/drivers/direct"
	"github.com/stackhost/stackhost/drivers/impair"
	"github.com/stackhost/stackhost/drivers/pipe"
	"github.com/stackhost/stackhost/internal/test/drivertest"
)

// arrivals counts what d reads in ten seconds, and closes it.
func arrivals(d drivers.Driver) (total int) {
	time.AfterFunc(10*time.Second, func() { d.Close() })
	for batch := drivertest.Batch(d, 1); ; total++ {
		if _, err := d.Read(batch); err != nil {
			return total
		}
	}
}

func TestEachPacketArrivesOrIsCounted(t *testing.T) {
	const sent = 1000
	sound := full(t, sent)
	var spoilt []drivers.Packet
	for _, p := range sound {
		p.SegmentSize = 100 // but it is not TCP
		spoilt = append(spoilt, p)
	}
	for _, c := range []struct {
		reason string
		s      impair.Settings
		batch  []drivers.Packet
	}{
		{"loss", impair.Settings{Loss: 0.05}, sound},
		{"loss", impair.Settings{LossEvery: 10}, sound},
		{"queue", impair.Settings{Rate: 12e6}, sound},
		{"codel", impair.Settings{Rate: 12e6, AQM: "codel", Queue: impair.Amount{Packets: sent}}, sound},
		{"malformed", impair.Settings{}, spoilt},
	} {
		for _, direction := range []drivers.Direction{drivers.In, drivers.Out} {
			synctest.Test(t, func(t *testing.T) {
				near, far := pair(t, c.s)
				from := map[drivers.Direction]drivers.Driver{drivers.Out: near, drivers.In: far}
				to := map[drivers.Direction]drivers.Driver{drivers.Out: far, drivers.In: near}
				drivertest.Write(t, from[direction], c.batch...)
				arrived := arrivals(to[direction])
				dropped := drivertest.Dropped(near, direction, c.reason)
				s := drivers.StatsOf(near)
				if dropped == 0 || arrived+dropped != sent || len(s.Drops) != 1 {
					t.Errorf("%s, %s: %d arrived, and the figures are %+v", c.reason, direction, arrived, s)
				}
			})
		}
	}
}

func TestRefusalsBelowAreCounted(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		inner := direct.New(drivers.Info{MTU: 1500}, func([]drivers.Packet) error { return syscall.ENETDOWN })
		d, err := impair.Wrap(inner, impair.Settings{Delay: time.Second})
		if err != nil {
			t.Fatal(err)
		}
		drivertest.Write(t, d, full(t, 3)...)
		if err := d.Close(); err != nil {
			t.Fatal(err)
		}
		drivertest.WantDrops(t, d, "out send_failed 3")
		s := drivers.StatsOf(d)
		if s.SendErrors != 3 || s.UnsentPackets != 3 || s.UnsentBytes != 4500 || s.LastSendError == nil {
			t.Errorf("got %+v", s)
		}
	})
}

func TestWrappersAddToTheDriversDrops(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d, err := pipe.Open(pipe.Settings{})
		if err == nil {
			d, err = impair.Wrap(d, impair.Settings{LossEvery: 4})
		}
		if err == nil {
			d, err = capture.Wrap(d, capture.Settings{Path: filepath.Join(t.TempDir(), "c")})
		}
		if err != nil {
			t.Fatal(err)
		}
		drivertest.Own(t, d)
		drivertest.Write(t, d, full(t, 20)...)
		synctest.Wait()
		drivertest.WantDrops(t, d, "out loss 5, out no_peer 15")
	})
}

// failingLater takes every packet, and then reports that it has not sent it.
type failingLater struct {
	drivers.Driver
	mu    sync.Mutex
	stats drivers.Stats
}

func (f *failingLater) Write(batch []drivers.Packet) (int, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for i := range batch {
		f.stats.UnsentPackets++
		f.stats.UnsentBytes += uint64(batch[i].Len())
	}
	return len(batch), nil
}

func (f *failingLater) Stats() drivers.Stats {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.stats
}

func TestUnsentIsInTheWritersTerms(t *testing.T) {
	addr := netip.MustParseAddr("10.0.0.1")
	data := drivertest.Build(t, addr, addr.Next(), &layers.TCP{ACK: true}, make([]byte, 9500))
	batch := append(full(t, 2), drivers.Packet{Data: data, SegmentSize: 1000, Checksum: drivers.ChecksumVerified})
	all := [2]uint64{3, uint64(3000 + len(data))}
	for name, c := range map[string]struct {
		s       impair.Settings
		refusal error
		later   bool
		unsent  [2]uint64
	}{
		"sent":                  {},
		"sent twice":            {s: impair.Settings{Duplicate: 1}},
		"lost on the path":      {s: impair.Settings{LossEvery: 2}},
		"refused":               {refusal: syscall.EIO, unsent: all},
		"refused twice":         {s: impair.Settings{Duplicate: 1}, refusal: syscall.EIO, unsent: all},
		"failed after the call": {s: impair.Settings{Duplicate: 1}, later: true, unsent: all},
	} {
		synctest.Test(t, func(t *testing.T) {
			info := drivers.Info{MTU: 1500, ChecksumOffload: true, SegmentOffload: true}
			inner := direct.New(info, func([]drivers.Packet) error { return c.refusal })
			if c.later {
				inner = &failingLater{Driver: inner}
			}
			c.s.Delay = time.Second
			d, err := impair.Wrap(inner, c.s)
			if err != nil {
				t.Fatal(err)
			}
			drivertest.Own(t, d)
			unsent := func() [2]uint64 {
				synctest.Wait()
				s := drivers.StatsOf(d)
				return [2]uint64{s.UnsentPackets, s.UnsentBytes}
			}
			drivertest.Write(t, d, batch...)
			// A stack's count never goes back, so what may yet fail must not be in it.
			if got := unsent(); c.s.LossEvery == 0 && got != all {
				t.Errorf("%s: on the way, %v are unsent, not %v", name, got, all)
			}
			time.Sleep(2 * time.Second)
			if got := unsent(); got != c.unsent {
				t.Errorf("%s: in the end, %v are unsent, not %v", name, got, c.unsent)
			}
		})
	}
}
