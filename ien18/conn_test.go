package ien18_test

import (
	"context"
	"errors"
	"fmt"
	"net"
	"syscall"
	"testing"

	"golang.org/x/net/nettest"

	"github.com/stackhost/stackhost/drivers/pipe"
	"github.com/stackhost/stackhost/ien18"
	"github.com/stackhost/stackhost/plugins/isn/rfc6528"
	"github.com/stackhost/stackhost/plugins/rto/rfc6298"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func config() ien18.Config {
	return ien18.Config{ISN: must(rfc6528.New(rfc6528.Settings{})), RTO: must(rfc6298.New(rfc6298.Settings{}))}
}

// hosts returns two that a pipe joins.
func hosts() (a, b *ien18.Host) {
	left, right, _ := pipe.New(pipe.Settings{})
	return must(ien18.New(left, config())), must(ien18.New(right, config()))
}

func Example() {
	ctx := context.Background()
	client, server := hosts()
	defer client.Close()
	defer server.Close()

	listener := must(server.Listen(23))
	out := must(client.Dial(ctx, ien18.Addr{Port: 23}))
	in := must(listener.AcceptConn(ctx))
	must(out.WriteLetter([]byte("first")))
	must(out.WriteLetter([]byte("second")))
	b := make([]byte, 100)
	for range 2 {
		n, end, _ := in.ReadLetter(b)
		fmt.Println(string(b[:n]), end)
	}
	fmt.Println(out.Interrupt(), in.WaitInterrupt(ctx))
	fmt.Println(out.Abort(), errors.Is(in.Wait(ctx), syscall.ECONNRESET))
	// Output:
	// first true
	// second true
	// <nil> <nil>
	// <nil> true
}

func TestConnIsANetConn(t *testing.T) {
	nettest.TestConn(t, func() (net.Conn, net.Conn, func(), error) {
		a, b := hosts()
		l := must(b.Listen(1))
		out := must(a.Dial(t.Context(), ien18.Addr{Port: 1}))
		in, err := l.Accept()
		return out, in, func() {
			_ = a.Close()
			_ = b.Close()
		}, err
	})
}
