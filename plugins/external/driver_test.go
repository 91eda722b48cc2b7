package external_test

import (
	"bytes"
	"errors"
	"io"
	"net"
	"os"
	"reflect"
	"strings"
	"syscall"
	"testing"

	"github.com/stackhost/stackhost/drivers"
	"github.com/stackhost/stackhost/drivers/pipe"
	"github.com/stackhost/stackhost/internal/test/drivertest"
	"github.com/stackhost/stackhost/plugins/external"
)

type mirrorSettings struct {
	MTU     int    `setting:"mtu" default:"1500" help:"what it claims"`
	Offload bool   `setting:"offload" help:"take trains"`
	Stuck   bool   `setting:"stuck" help:"take next to nothing"`
	MAC     string `setting:"mac" help:"the bytes of the address it claims"`
}

// mirror is a link whose far end sends every packet back.
type mirror struct {
	drivers.Driver
	mtu int
	mac string
}

func (m mirror) Info() drivers.Info {
	info := m.Driver.Info()
	info.MTU = m.mtu
	copy(info.MAC[:], m.mac)
	return info
}

func openMirror(s mirrorSettings) (drivers.Driver, error) {
	near, far, err := pipe.New(pipe.Settings{Offload: s.Offload, Queue: 64})
	if err != nil || s.Stuck {
		return near, err
	}
	go func() {
		for batch := drivertest.Batch(far, 1); ; {
			if _, err := far.Read(batch); err != nil || writeAll(far, batch) != nil {
				return
			}
		}
	}()
	return mirror{near, s.MTU, s.MAC}, nil
}

func writeAll(d drivers.Driver, batch []drivers.Packet) error {
	for {
		n, err := d.Write(batch)
		if !errors.Is(err, drivers.ErrFull) {
			return err
		}
		batch = batch[n:]
		err = d.WaitWritable()
		if err != nil {
			return err
		}
	}
}

func openRemoteMirror(t testing.TB, p *external.Process, settings map[string]any) drivers.Driver {
	t.Helper()
	made, err := p.Entries()[0].New(settings)
	if err != nil {
		t.Fatal(err)
	}
	d := made.(drivers.Driver)
	drivertest.Own(t, d)
	return d
}

func TestDriverKeepsTheContract(t *testing.T) {
	p, _ := startActor(t, "well")
	drivertest.Run(t, func(t *testing.T) drivers.Driver { return openRemoteMirror(t, p, nil) })
	if h := p.Health(); h.LastFailure != "" {
		t.Errorf("closing links failed the process: %+v", h)
	}
}

func TestDriverGivesItsMAC(t *testing.T) {
	p, _ := startActor(t, "well")
	if got := openRemoteMirror(t, p, map[string]any{"mac": "bcdefg"}).Info().MAC; string(got[:]) != "bcdefg" {
		t.Errorf("MAC = %x", got)
	}
	if _, err := p.Entries()[0].New(map[string]any{"mac": "abcdef"}); err == nil {
		t.Error("a group's address was accepted")
	}
}

func tcpTrain(fill byte) drivers.Packet {
	return drivers.Packet{
		Data: bytes.Repeat([]byte{fill}, 60000), Checksum: drivers.ChecksumPartial,
		ChecksumStart: 20, ChecksumOffset: 16, SegmentSize: 1448,
	}
}

func TestDriverLosesNothingUnderPressureAndKeepsOffloadFields(t *testing.T) {
	p, _ := startActor(t, "well")
	d := openRemoteMirror(t, p, map[string]any{"offload": true})
	var trains []drivers.Packet
	for i := range 250 {
		trains = append(trains, tcpTrain(byte(i)))
	}
	written := make(chan error, 1)
	go func() { written <- writeAll(d, trains) }()
	batch := drivertest.Batch(d, 1)
	for i, want := range trains {
		if _, err := d.Read(batch); err != nil || !reflect.DeepEqual(batch[0], want) {
			t.Fatalf("packet %d came back changed: %v", i, err)
		}
	}
	if err := <-written; err != nil {
		t.Error(err)
	}
}

func TestDriverResumesAfterARestart(t *testing.T) {
	p, _ := startActor(t, "well")
	d := openRemoteMirror(t, p, nil)
	arrived := make(chan error, 1)
	go func() {
		_, err := d.Read(drivertest.Batch(d, 1))
		arrived <- err
	}()
	victim, err := os.FindProcess(p.Health().PID)
	if err != nil || victim.Kill() != nil {
		t.Fatal("the plugin was not killed:", err)
	}
	eventually(t, "the exit is noticed", func() bool { return p.Health().PID != victim.Pid })
	eventually(t, "a packet comes back", func() bool {
		drivertest.Write(t, d, drivertest.Datagram(t, []byte("again")))
		return len(arrived) > 0
	})
	if err := <-arrived; err != nil {
		t.Error(err)
	}
}

func TestDriverReportsItsDropsThroughARestart(t *testing.T) {
	p, _ := startActor(t, "well")
	d := openRemoteMirror(t, p, map[string]any{"offload": true})
	// The proxy takes this, and the plugin's driver refuses it.
	tooLong := drivers.Packet{Data: make([]byte, 2000)}
	drivertest.Write(t, d, tooLong, tooLong)
	eventually(t, "both are counted", func() bool { return drivertest.Dropped(d, drivers.Out, "send_failed") == 2 })
	s := drivers.StatsOf(d)
	if s.SendErrors != 2 || s.UnsentBytes != 4000 || s.LastSendError.Error() != syscall.EMSGSIZE.Error() {
		t.Errorf("got %+v", s)
	}

	victim, err := os.FindProcess(p.Health().PID)
	if err != nil || victim.Kill() != nil {
		t.Fatal("the plugin was not killed:", err)
	}
	eventually(t, "a packet is lost to the outage", func() bool {
		drivertest.Write(t, d, drivertest.Datagram(t, nil))
		return drivertest.Dropped(d, drivers.Out, "plugin_down") > 0
	})
	eventually(t, "the next process adds to the count", func() bool {
		if n := drivertest.Dropped(d, drivers.Out, "send_failed"); n < 2 {
			t.Fatalf("the count has fallen to %d", n)
		}
		drivertest.Write(t, d, tooLong)
		return drivertest.Dropped(d, drivers.Out, "send_failed") > 2
	})
}

func TestDriverIsRefusedWithAbort(t *testing.T) {
	o := actor(io.Discard, "well")
	o.Abort = true
	p, err := external.Start(o)
	if err != nil {
		t.Fatal(err)
	}
	defer p.Close()
	_, opening := p.Entries()[0].New(nil)
	for _, err := range []error{p.Entries()[0].Check(nil), opening} {
		if err == nil || !strings.Contains(err.Error(), "on_failure: abort") {
			t.Errorf("got %v, want a refusal that names the setting", err)
		}
	}
}

func TestAFullDriverRefusesPacketsAndStillCloses(t *testing.T) {
	p, _ := startActor(t, "well")
	d := openRemoteMirror(t, p, map[string]any{"offload": true, "stuck": true})
	written := make(chan error, 1)
	go func() {
		var err error
		for i := 0; i < 10000 && err == nil; i++ {
			err = writeAll(d, []drivers.Packet{tcpTrain(0)})
		}
		written <- err
	}()
	eventually(t, "the link is full", func() bool {
		_, err := d.Write([]drivers.Packet{tcpTrain(0), tcpTrain(0), tcpTrain(0)})
		return errors.Is(err, drivers.ErrFull)
	})
	if err := d.Close(); err != nil || !errors.Is(<-written, net.ErrClosed) {
		t.Errorf("Close = %v, and must end the writer with net.ErrClosed", err)
	}
}

func TestAnAbsurdLinkIsRefused(t *testing.T) {
	p, _ := startActor(t, "well")
	_, err := p.Entries()[0].New(map[string]any{"mtu": 3})
	if err == nil || !strings.Contains(err.Error(), "MTU is 3") {
		t.Errorf("New = %v", err)
	}
}

func BenchmarkDriverRoundTrip(b *testing.B) {
	p, _ := startActor(b, "well")
	d := openRemoteMirror(b, p, map[string]any{"offload": true})
	out := []drivers.Packet{tcpTrain(1)}
	in := drivertest.Batch(d, 1)
	b.SetBytes(int64(out[0].Len()))
	for b.Loop() {
		drivertest.Write(b, d, out...)
		if _, err := d.Read(in); err != nil {
			b.Fatal(err)
		}
	}
}
