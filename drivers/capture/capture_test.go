package capture_test

import (
	"bytes"
	"errors"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/stackhost/stackhost/drivers"
	"github.com/stackhost/stackhost/drivers/capture"
	"github.com/stackhost/stackhost/drivers/direct"
	"github.com/stackhost/stackhost/drivers/pipe"
	"github.com/stackhost/stackhost/internal/test/drivertest"
)

// mirrored returns a captured link whose packets all come back.
func mirrored(t *testing.T, s capture.Settings) drivers.Driver {
	t.Helper()
	near, far, err := pipe.New(pipe.Settings{})
	if err == nil {
		near, err = capture.Wrap(near, s)
	}
	if err != nil {
		t.Fatal(err)
	}
	drivertest.Own(t, near)
	drivertest.Own(t, far)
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
}

func roundTrip(t *testing.T, d drivers.Driver, text string) {
	t.Helper()
	drivertest.Write(t, d, drivers.Packet{Data: []byte(text[:1]), Tail: [][]byte{[]byte(text[1:])}})
	if _, err := d.Read(drivertest.Batch(d, 1)); err != nil {
		t.Fatal(err)
	}
}

func holds(t *testing.T, path string, kind layers.LinkType, want string) {
	t.Helper()
	data, _ := os.ReadFile(path) // the reader would fail too
	r, err := pcapgo.NewNgReader(bytes.NewReader(data), pcapgo.DefaultNgReaderOptions)
	if err != nil {
		t.Fatal(err)
	}
	var got []byte
	for err == nil {
		data, _, err = r.ReadPacketData()
		got = append(got, data...)
	}
	if !errors.Is(err, io.EOF) || string(got) != want || r.LinkType() != kind {
		t.Errorf("the %v capture holds %q, then %v; want %q", r.LinkType(), got, err, want)
	}
}

func TestContract(t *testing.T) {
	drivertest.Run(t, func(t *testing.T) drivers.Driver {
		return mirrored(t, capture.Settings{Path: filepath.Join(t.TempDir(), "c")})
	})
}

func TestFileIsPrivatePromptAndComplete(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		path := filepath.Join(t.TempDir(), "c")
		if err := os.WriteFile(path, bytes.Repeat([]byte("\n\r\r\n"), 1000), 0o644); err != nil {
			t.Fatal(err)
		}
		d := mirrored(t, capture.Settings{Path: path})
		roundTrip(t, d, "one ")
		time.Sleep(50 * time.Millisecond)
		holds(t, path, layers.LinkTypeRaw, "one one ")
		roundTrip(t, d, "two ")
		d.Close()
		holds(t, path, layers.LinkTypeRaw, "one one two two ")
		if info, err := os.Stat(path); err != nil || info.Mode() != 0o600 && runtime.GOOS != "windows" {
			t.Errorf("the file is %v, %v", info, err)
		}
	})
}

func TestFrames(t *testing.T) {
	path := filepath.Join(t.TempDir(), "c")
	info := drivers.Info{MTU: 1500, Framing: drivers.FramingEthernet}
	inner := direct.New(info, func([]drivers.Packet) error { return nil })
	d, err := capture.Wrap(inner, capture.Settings{Path: path})
	if err != nil {
		t.Fatal(err)
	}
	drivertest.Write(t, d, drivers.Packet{Data: []byte("frame")})
	d.Close()
	holds(t, path, layers.LinkTypeEthernet, "frame")
}

func TestOtherFilesAreSpared(t *testing.T) {
	path := filepath.Join(t.TempDir(), "notes")
	if err := os.WriteFile(path, []byte("precious"), 0o600); err != nil {
		t.Fatal(err)
	}
	_, err := capture.Wrap(direct.New(drivers.Info{MTU: 1500}, nil), capture.Settings{Path: path})
	if kept, _ := os.ReadFile(path); err == nil || string(kept) != "precious" {
		t.Errorf("Wrap gave %v and left %q", err, kept)
	}
}

func TestFullDiskIsLoggedOnceAndSparesTheLink(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("only Linux has /dev/full")
	}
	synctest.Test(t, func(t *testing.T) {
		var log strings.Builder
		d := mirrored(t, capture.Settings{Path: "/dev/full", Logger: slog.New(slog.NewTextHandler(&log, nil))})
		for range 3 {
			roundTrip(t, d, "packet")
			time.Sleep(time.Second)
		}
		if err := d.Close(); err != nil || strings.Count(log.String(), "no space left") != 1 {
			t.Errorf("Close gave %v, and the log is:\n%s", err, &log)
		}
		drivertest.WantDrops(t, d, "in capture_failed 3, out capture_failed 3")
	})
}

func TestWhatASlowDiskMissesIsCounted(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		inner := direct.New(drivers.Info{MTU: 65535}, func([]drivers.Packet) error { return nil })
		d, err := capture.Wrap(inner, capture.Settings{Path: os.DevNull, Logger: slog.New(slog.DiscardHandler)})
		if err != nil {
			t.Fatal(err)
		}
		drivertest.Own(t, d)
		synctest.Wait()
		// No virtual time passes, so nothing is saved. With its block's 32 bytes, each packet is 64 KiB.
		packet := drivers.Packet{Data: make([]byte, 64<<10-32)}
		for range 1100 {
			drivertest.Write(t, d, packet)
		}
		drivertest.WantDrops(t, d, "out capture_slow 75")
	})
}
