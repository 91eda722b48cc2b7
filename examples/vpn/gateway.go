package main

import (
	"context"
	"io"
	"net"
	"net/netip"

	"github.com/stackhost/stackhost/drivers"
	"github.com/stackhost/stackhost/drivers/direct"
	"github.com/stackhost/stackhost/stack"
)

// newEnd returns a stack whose one link is the tunnel.
func newEnd(t *tunnel, address string, anyAddress bool) (*stack.Stack, error) {
	return stack.New(stack.Config{
		Links: []stack.Link{{
			Name:       "tunnel",
			Driver:     direct.New(drivers.Info{MTU: 1420}, t.send),
			Addresses:  []netip.Prefix{netip.MustParsePrefix(address)},
			AnyAddress: anyAddress,
		}},
		Routes: []stack.Route{{To: netip.MustParsePrefix("0.0.0.0/0"), Link: "tunnel"}},
	})
}

// serve decides on every SYN, whatever its address and port, until the stack
// closes. exits says which address of the host stands for each destination.
func serve(syns *stack.Interceptor, exits map[netip.AddrPort]string) {
	for {
		request, err := syns.Next()
		if err != nil {
			return
		}
		if exit, allowed := exits[request.Local]; allowed {
			go connect(request, exit) // so that a slow dial delays no other
		} else {
			request.Refuse()
		}
	}
}

// connect dials before it answers the SYN, so that the client's connect fails
// when the real one does.
func connect(request *stack.Request, exit string) {
	conn, err := net.Dial("tcp", exit)
	if err != nil {
		request.Refuse()
		return
	}
	far := conn.(*net.TCPConn)
	defer far.Close()
	near, err := request.Accept(context.Background())
	if err != nil {
		return
	}
	defer near.Close()

	ended := make(chan error, 2)
	go func() { ended <- pass(far, near) }()
	go func() { ended <- pass(near, far) }()
	for range 2 {
		if <-ended != nil { // reset both, so that neither takes a part for the whole
			_ = near.Abort()
			_ = far.SetLinger(0)
			return
		}
	}
}

type halfCloser interface {
	io.Writer
	CloseWrite() error
}

func pass(to halfCloser, from io.Reader) error {
	if _, err := io.Copy(to, from); err != nil {
		return err
	}
	return to.CloseWrite()
}
