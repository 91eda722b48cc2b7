package launch_test

import (
	"errors"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gopacket/gopacket/pcapgo"

	"github.com/stackhost/stackhost/config"
	"github.com/stackhost/stackhost/config/launch"
	"github.com/stackhost/stackhost/drivers"
	"github.com/stackhost/stackhost/drivers/pipe"
	"github.com/stackhost/stackhost/stack"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// prepare loads text as a file in folder. Its links all open as one end of a
// pipe, whose other end it returns.
func prepare(t *testing.T, folder, text string) (*config.Config, launch.Options, drivers.Driver) {
	t.Helper()
	near, far, err := pipe.New(pipe.Settings{})
	if err != nil {
		t.Fatal(err)
	}
	c := must(config.Parse(filepath.Join(folder, "stack.yaml"), []byte(text), config.Options{}))
	return c, launch.Options{Open: func(config.Link) (drivers.Driver, error) { return near, nil }}, far
}

func TestRoutesAndWrappersApply(t *testing.T) {
	folder := t.TempDir()
	synctest.Test(t, func(t *testing.T) {
		c, options, far := prepare(t, folder, `
links:
  - {name: wire, addresses: [10.0.0.1/32], driver: tun, impair: {delay: 30ms}, capture: wire.pcapng}
routes: [{to: 10.0.0.0/8}]
`)
		s := must(launch.Stack(c, options))
		defer s.Close()
		theirs := []netip.Prefix{netip.MustParsePrefix("10.9.9.9/8")}
		peer := must(stack.New(stack.Config{Links: []stack.Link{{Driver: far, Addresses: theirs}}}))
		defer peer.Close()
		must(peer.Listen("tcp", ":7"))

		start := time.Now()
		must(s.DialContext(t.Context(), "tcp", "10.9.9.9:7"))
		if took := time.Since(start); took != 60*time.Millisecond {
			t.Errorf("the handshake took %v, with a delay of 30 ms each way", took)
		}
	})
	file := must(os.Open(filepath.Join(folder, "wire.pcapng")))
	defer file.Close()
	packets := must(pcapgo.NewNgReader(file, pcapgo.DefaultNgReaderOptions))
	for _, want := range []string{"SYN", "SYN-ACK", "ACK"} {
		if _, _, err := packets.ReadPacketData(); err != nil {
			t.Fatalf("the capture lacks the %s: %v", want, err)
		}
	}
}

func TestFailureNamesTheLinkAndClosesThoseBefore(t *testing.T) {
	c, options, _ := prepare(t, t.TempDir(), `
links:
  - {name: first, addresses: [10.0.0.1/24], driver: tun}
  - {name: second, addresses: [10.0.1.1/24], driver: tun}
`)
	first := must(options.Open(c.Links[0]))
	refusal := errors.New("no such device")
	options.Open = func(l config.Link) (drivers.Driver, error) {
		if l.Name == "second" {
			return nil, refusal
		}
		return first, nil
	}
	_, err := launch.Stack(c, options)
	if !errors.Is(err, refusal) || !strings.Contains(err.Error(), "link second") {
		t.Errorf("got %v", err)
	}
	if err := first.WaitWritable(); !errors.Is(err, net.ErrClosed) {
		t.Errorf("the first link is still open: %v", err)
	}
}
