package ien18_test

import (
	"errors"
	"net"
	"syscall"
	"testing"
	"testing/synctest"

	"github.com/stackhost/stackhost/drivers"
	"github.com/stackhost/stackhost/drivers/pipe"
	"github.com/stackhost/stackhost/ien18"
	"github.com/stackhost/stackhost/internal/ien18/packet"
)

func TestErrorsAreThoseOfNet(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, b := hosts()
		defer a.Close()
		defer b.Close()
		_, err := a.Dial(t.Context(), ien18.Addr{Port: 1}) // b does not read its link yet
		if op, ok := errors.AsType[*net.OpError](err); !ok || !op.Timeout() || !errors.Is(err, syscall.ETIMEDOUT) {
			t.Errorf("silence gave %v", err)
		}
		must(b.Listen(2))
		if _, err := a.Dial(t.Context(), ien18.Addr{Port: 1}); !errors.Is(err, syscall.ECONNREFUSED) {
			t.Errorf("a closed port gave %v", err)
		}
		if _, err := b.Listen(2); !errors.Is(err, syscall.EADDRINUSE) {
			t.Errorf("a second listener gave %v", err)
		}
	})
}

func TestNewClosesTheLinkWhenItFails(t *testing.T) {
	link, _, _ := pipe.New(pipe.Settings{})
	if _, err := ien18.New(link, ien18.Config{}); err == nil {
		t.Fatal("a host needs no plugins")
	}
	if _, err := link.Write([]drivers.Packet{{Data: []byte{1}}}); !errors.Is(err, net.ErrClosed) {
		t.Errorf("the link gave %v", err)
	}
}

// FuzzHost checks that what does not parse is counted, and gets no answer.
func FuzzHost(f *testing.F) {
	syn := packet.Packet{To: packet.Addr{Port: 1}, Flags: packet.SYN}
	syn.Seal()
	f.Add(syn.Append(nil))
	f.Add(syn.Append(nil)[:packet.HeaderSize-1])
	f.Fuzz(func(t *testing.T, b []byte) {
		synctest.Test(t, func(t *testing.T) {
			link, peer, _ := pipe.New(pipe.Settings{})
			if len(b) == 0 || len(b) > link.Info().MTU {
				return
			}
			host := must(ien18.New(link, config()))
			defer host.Close()
			must(host.Listen(1))
			must(peer.Write([]drivers.Packet{{Data: b}}))
			synctest.Wait()
			_, err := packet.Parse(b)
			if s := host.Stats(); s.Received != 1 || err != nil && (s.Malformed != 1 || s.Sent != 0) {
				t.Errorf("%x (%v) gave %+v", b, err, s)
			}
		})
	})
}
