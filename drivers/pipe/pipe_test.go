package pipe_test

import (
	"errors"
	"fmt"
	"net"
	"reflect"
	"strings"
	"syscall"
	"testing"
	"testing/synctest"

	"github.com/stackhost/stackhost/drivers"
	"github.com/stackhost/stackhost/drivers/pipe"
	"github.com/stackhost/stackhost/internal/test/drivertest"
)

func pair(t *testing.T, s pipe.Settings) (a, b drivers.Driver) {
	t.Helper()
	a, b, err := pipe.New(s)
	if err != nil {
		t.Fatal(err)
	}
	drivertest.Own(t, a)
	drivertest.Own(t, b)
	return a, b
}

func read(t *testing.T, d drivers.Driver) drivers.Packet {
	t.Helper()
	batch := drivertest.Batch(d, 1)
	if _, err := d.Read(batch); err != nil {
		t.Fatal(err)
	}
	return batch[0]
}

func text(s string) drivers.Packet { return drivers.Packet{Data: []byte(s)} }

func TestContract(t *testing.T) {
	for _, s := range []pipe.Settings{{}, {Offload: true, MTU: 9000}} {
		t.Run(fmt.Sprint("offload=", s.Offload), func(t *testing.T) {
			drivertest.Run(t, func(t *testing.T) drivers.Driver {
				near, far := pair(t, s)
				go func() {
					for batch := drivertest.Batch(far, 8); ; {
						n, err := far.Read(batch)
						if err != nil {
							return
						}
						_, _ = far.Write(batch[:n])
					}
				}()
				return near
			})
		})
	}
}

func TestFullQueueHoldsTheWriterBack(t *testing.T) {
	type step func(t *testing.T, a, b drivers.Driver)
	for name, c := range map[string]struct {
		step step
		want error
	}{
		"peer reads":  {func(t *testing.T, _, b drivers.Driver) { read(t, b) }, nil},
		"peer closes": {func(_ *testing.T, _, b drivers.Driver) { b.Close() }, nil},
		"we close":    {func(_ *testing.T, a, _ drivers.Driver) { a.Close() }, net.ErrClosed},
	} {
		synctest.Test(t, func(t *testing.T) {
			a, b := pair(t, pipe.Settings{Queue: 2})
			three := []drivers.Packet{text("1"), text("2"), text("3")}
			if n, err := a.Write(three); n != 2 || !errors.Is(err, drivers.ErrFull) {
				t.Fatalf("Write = %d, %v; want 2 and ErrFull", n, err)
			}
			done := make(chan error, 1)
			go func() { done <- a.WaitWritable() }()
			synctest.Wait()
			if len(done) > 0 {
				t.Fatal("WaitWritable returned while the queue was full")
			}
			c.step(t, a, b)
			synctest.Wait()
			if len(done) == 0 {
				t.Fatalf("%s: WaitWritable still waits", name)
			}
			if err := <-done; !errors.Is(err, c.want) {
				t.Errorf("%s: WaitWritable = %v, want %v", name, err, c.want)
			}
		})
	}
}

func TestQueueKeepsOrderAsItGrows(t *testing.T) {
	a, b := pair(t, pipe.Settings{})
	for i := range 300 {
		drivertest.Write(t, a, text(fmt.Sprint(2*i)), text(fmt.Sprint(2*i+1)))
		if got := string(read(t, b).Data); got != fmt.Sprint(i) {
			t.Fatalf("packet %d is %q", i, got)
		}
	}
}

func TestOffloadedPacketsCrossWholeOrNotAtAll(t *testing.T) {
	train := drivers.Packet{
		Data: make([]byte, 65535), SegmentSize: 1460,
		Checksum: drivers.ChecksumPartial, ChecksumStart: 20, ChecksumOffset: 16,
	}
	a, b := pair(t, pipe.Settings{Offload: true})
	drivertest.Write(t, a, train)
	if !reflect.DeepEqual(read(t, b), train) {
		t.Error("the packet changed on its way")
	}
	if _, err := a.Write([]drivers.Packet{{Data: make([]byte, 1501)}}); !errors.Is(err, syscall.EMSGSIZE) {
		t.Errorf("above the MTU: %v", err)
	}
	plain, _ := pair(t, pipe.Settings{})
	if _, err := plain.Write([]drivers.Packet{train}); !errors.Is(err, syscall.EINVAL) {
		t.Errorf("without offload: %v", err)
	}
}

func TestEndsMeetByID(t *testing.T) {
	s := pipe.Settings{ID: t.Name()}
	open := func() drivers.Driver {
		d, err := pipe.Open(s)
		if err != nil {
			t.Fatal(err)
		}
		drivertest.Own(t, d)
		return d
	}
	refused := func(s pipe.Settings, why string) {
		if _, err := pipe.Open(s); err == nil || !strings.Contains(err.Error(), why) {
			t.Errorf("Open(%+v) = %v, want %q", s, err, why)
		}
	}
	a := open()
	refused(pipe.Settings{ID: s.ID, MTU: 9000}, "mtu 1500")
	refused(pipe.Settings{MTU: 67}, "mtu")
	for range 2 {
		drivertest.Write(t, a, text("to nobody"))
		b := open()
		refused(s, "two ends")
		drivertest.Write(t, a, text("to b"))
		if got := string(read(t, b).Data); got != "to b" {
			t.Errorf("read %q", got)
		}
		b.Close()
	}
	a.Close()
	s.MTU = 9000
	open() // the ID is free again
}

func TestWhatAClosedEndNeverReadsIsCounted(t *testing.T) {
	a, b := pair(t, pipe.Settings{})
	drivertest.Write(t, a, text("read"), text("unread"))
	read(t, b)
	drivertest.WantDrops(t, a, "")
	b.Close()
	drivertest.Write(t, a, text("too late"))
	drivertest.WantDrops(t, a, "out no_peer 2")
}
