package service

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"sync/atomic"
	"syscall"
	"testing"
	"testing/synctest"
	"time"
)

// countedConn keeps count of those that are open.
type countedConn struct {
	net.Conn
	address string
	open    *atomic.Int64
}

func (c countedConn) Close() error {
	c.open.Add(-1)
	return nil
}

func TestHostRacesAddresses(t *testing.T) {
	const ms = time.Millisecond
	// The port is what an address does.
	const (
		silent   = 1
		refuses  = 2
		answers  = 3
		stubborn = 4 // answers late, even if the dial has been cancelled
	)
	for _, c := range []struct {
		ports  []uint16
		winner int
		err    error
		after  time.Duration
	}{
		{ports: []uint16{answers, silent}, after: 10 * ms},
		{ports: []uint16{silent, answers}, winner: 1, after: 260 * ms},
		{ports: []uint16{silent, silent, answers}, winner: 2, after: 510 * ms},
		{ports: []uint16{silent, refuses, answers}, winner: 2, after: 270 * ms},
		{ports: []uint16{stubborn, answers}, winner: 1, after: 261 * ms},
		{ports: []uint16{refuses, silent}, err: syscall.ECONNREFUSED, after: time.Minute},
		{ports: []uint16{silent, silent}, err: context.DeadlineExceeded, after: time.Minute},
	} {
		synctest.Test(t, func(t *testing.T) {
			var open atomic.Int64
			dial := func(ctx context.Context, address string) (net.Conn, error) {
				switch netip.MustParseAddrPort(address).Port() {
				case silent:
					<-ctx.Done()
					return nil, ctx.Err()
				case refuses:
					time.Sleep(10 * ms)
					return nil, syscall.ECONNREFUSED
				case answers:
					time.Sleep(10 * ms)
				case stubborn:
					time.Sleep(261 * ms)
				}
				open.Add(1)
				return countedConn{address: address, open: &open}, nil
			}
			var remotes []netip.AddrPort
			for i, port := range c.ports {
				remotes = append(remotes, netip.AddrPortFrom(netip.AddrFrom4([4]byte{10, 0, 0, byte(i)}), port))
			}
			ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
			defer cancel()
			start := time.Now()
			conn, err := race(ctx, remotes, dial)
			if took := time.Since(start); !errors.Is(err, c.err) || took != c.after {
				t.Fatalf("%v: %v after %v, want %v after %v", c.ports, err, took, c.err, c.after)
			}
			if err == nil && (conn.(countedConn).address != remotes[c.winner].String() || open.Load() != 1) {
				t.Errorf("%v: %s won, and %d are open", c.ports, conn.(countedConn).address, open.Load())
			}
		})
	}
}
