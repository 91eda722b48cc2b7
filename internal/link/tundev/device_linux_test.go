package tundev

import (
	"errors"
	"net"
	"net/netip"
	"os"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/stackhost/stackhost/drivers"
	"github.com/stackhost/stackhost/internal/test/testenv"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestDeviceLivesOnInACopyOfItsDescriptor(t *testing.T) {
	testenv.Need(t, unix.Access(clonePath, unix.R_OK|unix.W_OK) == nil, clonePath)
	if !testenv.InNamespace(t) {
		return
	}
	addresses := []netip.Prefix{netip.MustParsePrefix("10.77.0.1/24")}
	first, err := Open(Config{Name: "link%d", Offload: true, Addresses: addresses})
	must(t, err)
	fd, err := unix.Dup(int(first.File().Fd()))
	must(t, err)
	must(t, unix.SetNonblock(fd, false))
	must(t, first.File().Close())

	d, err := FromFile(os.NewFile(uintptr(fd), "copy"), first.Info())
	must(t, err)
	defer time.AfterFunc(30*time.Second, func() { d.Close() }).Stop()
	if d.Name() != "link0" || d.Info() != first.Info() {
		t.Errorf("got %s, %+v", d.Name(), d.Info())
	}
	conn, err := net.Dial("udp", "10.77.0.2:9")
	must(t, err)
	defer conn.Close()
	_, err = conn.Write([]byte("hello"))
	must(t, err)
	batch := []drivers.Packet{{Data: make([]byte, d.Info().MaxPacket())}}
	for batch[0].Data[0]>>4 != 4 {
		_, err := d.Read(batch)
		must(t, err)
	}
	if got := string(batch[0].Data[28:]); got != "hello" {
		t.Errorf("read %q", got)
	}

	ended := make(chan error)
	go func() {
		var err error
		for err == nil {
			_, err = d.Read(batch)
		}
		ended <- err
	}()
	must(t, d.Close())
	if err := <-ended; !errors.Is(err, net.ErrClosed) {
		t.Errorf("Read ended with %v", err)
	}
}

func TestFromFileRefusesOtherFiles(t *testing.T) {
	f, err := os.Open(os.DevNull)
	must(t, err)
	for _, f := range []*os.File{f, nil} {
		if _, err := FromFile(f, drivers.Info{}); err == nil {
			t.Errorf("FromFile took %v", f)
		}
	}
	if err := f.Close(); !errors.Is(err, os.ErrClosed) {
		t.Errorf("the file was left open: %v", err)
	}
}
