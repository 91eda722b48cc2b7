package impair_test

import (
	"path/filepath"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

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
