package ethernet

import (
	"context"
	"errors"
	"net"
	"os"
	"strings"
	"syscall"
	"testing"

	"github.com/stackhost/stackhost/drivers"
	"github.com/stackhost/stackhost/internal/test/drivertest"
	"github.com/stackhost/stackhost/internal/test/testenv"
)

func TestContract(t *testing.T) {
	everyLink(t, func(t *testing.T, open opener) {
		drivertest.Run(t, func(t *testing.T) drivers.Driver {
			d := open("")
			far, err := drivertest.ListenEcho()
			check(t, err)
			t.Cleanup(func() { far.Close() })
			return d
		})
	})
}

func TestKernelReachesTheStack(t *testing.T) {
	everyLink(t, func(t *testing.T, open opener) {
		start(t, open("02:00:00:aa:bb:cc"), 2)
		ping(t, "ip4:1", "10.77.0.2", 8, 0)
		ping(t, "ip6:58", "fd77::2", 128, 129)
		echo(t, &net.Dialer{}, "10.77.0.2", "fd77::2")
		if table := ip(t, "neighbour show dev far"); strings.Count(table, "lladdr 02:00:00:aa:bb:cc") != 2 {
			t.Errorf("the kernel's neighbours:\n%s", table)
		}
	})
}

func TestStackDialsDirectlyAndThroughAGateway(t *testing.T) {
	everyLink(t, func(t *testing.T, open opener) {
		s := start(t, open(""), 2)
		ip(t, "address add 192.0.2.1/32 dev lo", "address add 2001:db8::1/128 dev lo nodad")
		awaitLocal(t, "2001:db8::1")
		// Otherwise Linux answers ARP for its other devices' addresses too.
		check(t, os.WriteFile("/proc/sys/net/ipv4/conf/far/arp_ignore", []byte("1"), 0))
		serveEcho(t, net.Listen)
		echo(t, s, "192.0.2.1", "2001:db8::1", "10.77.0.1", "fd77::1")
	})
}

func TestAbsentHostFailsAndHoldsUpNoOther(t *testing.T) {
	if !testenv.InNamespace(t) {
		return
	}
	s := start(t, prepare(t, "packet", true)(""), 2)
	serveEcho(t, net.Listen)
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	absent := []string{"10.77.0.9:7", "[fd77::9]:7"}
	failed := make(chan error, 2)
	for _, address := range absent {
		go func() {
			_, err := s.DialContext(ctx, "tcp", address)
			failed <- err
		}()
	}
	echo(t, s, "10.77.0.1", "fd77::1")
	for range absent {
		if err := <-failed; !errors.Is(err, syscall.EHOSTUNREACH) {
			t.Errorf("dialling an absent host: %v", err)
		}
	}
}
