package instance

import (
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/netip"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/stackhost/stackhost/config"
	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/host/internal/service"
	"github.com/stackhost/stackhost/stack"
)

// server is a service behind its listener. The two end separately: connections
// outlive the listener, and a reload hands the listener to the next server.
type server struct {
	entry   config.Service
	tcp     core.Config
	service service.Service
	// processes is the executables of the file that it came from.
	processes []*process

	listener listener // nil unless it has one open
	turn     *turn    // nil unless it accepts
}

// listener is the stack's or the host's.
type listener interface {
	net.Listener
	SetDeadline(time.Time) error
}

// turn is one server's time on a listener, which ends with the listener open.
type turn struct {
	net.Listener
	over  atomic.Bool
	ended chan struct{}
}

func (t *turn) Accept() (net.Conn, error) {
	c, err := t.Listener.Accept()
	if err != nil && t.over.Load() {
		return nil, net.ErrClosed
	}
	return c, err
}

func (*turn) Close() error { return nil }

// newServer prepares one entry of the file's services. It does not listen yet.
func (in *Instance) newServer(entry config.Service) (*server, error) {
	srv := &server{entry: entry}
	var err error
	srv.tcp, err = entry.TCP.Core()
	if err != nil {
		return srv, srv.blame(err)
	}
	srv.service, err = in.newService(entry, &srv.tcp, in.limiter.asSlog(in.log.Named(entry.Type)))
	return srv, srv.blame(err)
}

func (s *server) blame(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("service %s on %s: %w", s.entry.Type, s.entry.Listen, err)
}

func (s *server) onHost() bool { return s.entry.ListenOn == "host" }

// place is where a server listens, however the file spells it.
type place struct {
	onHost bool
	addr   netip.Addr // zero for all of the stack's
	port   int
}

func (s *server) place() place {
	// Loading has checked the text, so only an empty host fails to parse.
	host, digits, _ := net.SplitHostPort(s.entry.Listen)
	port, _ := strconv.Atoi(digits)
	addr, _ := netip.ParseAddr(host)
	addr = addr.Unmap()
	if addr.IsUnspecified() && !s.onHost() {
		addr = netip.Addr{}
	}
	return place{s.onHost(), addr, port}
}

func (s *server) listen(on *stack.Stack) error {
	var l listener
	var err error
	if s.onHost() {
		l, err = listenOnHost(s.entry.Listen)
	} else {
		l, err = stack.ListenConfig{TCP: &s.tcp}.Listen(on, "tcp", s.entry.Listen)
	}
	if err == nil {
		s.listener = l
	}
	return s.blame(err)
}

// listenOnHost keeps to the IP version of a literal address. With plain "tcp",
// 0.0.0.0 or [::] would open the port on both.
func listenOnHost(address string) (*net.TCPListener, error) {
	at, err := netip.ParseAddrPort(address)
	if err != nil {
		return nil, err
	}
	network := "tcp4"
	if at.Addr().Is6() {
		network = "tcp6"
	}
	return net.ListenTCP(network, net.TCPAddrFromAddrPort(at))
}

func (s *server) accept() {
	t := &turn{Listener: s.listener, ended: make(chan struct{})}
	s.turn = t
	go func() {
		defer close(t.ended)
		s.service.Serve(t)
	}()
}

// yield stops accepting, and gives up the listener, if any. Clients that come
// meanwhile wait in its backlog.
func (s *server) yield() listener {
	l := s.listener
	if s.turn != nil {
		// These fail only if a stopped stack has closed l, which ends Accept too.
		s.turn.over.Store(true)
		_ = l.SetDeadline(time.Unix(1, 0))
		<-s.turn.ended
		_ = l.SetDeadline(time.Time{})
	}
	s.listener = nil
	s.turn = nil
	return l
}

func (s *server) stopListening() {
	if l := s.yield(); l != nil {
		_ = l.Close() // can only say that a stopped stack has closed it already
	}
}

func (s *server) close() error {
	s.stopListening()
	return s.service.Close()
}

func (in *Instance) newService(entry config.Service, tcp *core.Config, log *slog.Logger) (service.Service, error) {
	switch entry.Type {
	case "echo":
		return service.Echo(in.buffers, log), nil
	case "discard":
		return service.Discard(in.buffers, log), nil
	case "chargen":
		return service.Chargen(in.buffers, log), nil
	case "forward", "socks5":
		return in.newProxy(entry, tcp, log), nil
	case "http":
		if entry.Root != "" {
			return service.Folder(entry.Root, in.buffers, log)
		}
		return service.StatusPage(describeConn, in.buffers, log), nil
	}
	return nil, errors.New("no such type of service")
}

// describeConn writes the status page's account of a connection.
func describeConn(w io.Writer, c net.Conn) {
	conn, ok := c.(*stack.Conn)
	if !ok {
		return
	}
	s := conn.Status()
	DescribePlugins(w, s)
	fmt.Fprintf(w, "state       %v\nmss         %d bytes\nwindow      %d bytes\nrtt         %v\nretransmits %d\n",
		s.State, s.MSS, s.Window, s.SmoothedRTT, s.Retransmits)
}

// DescribePlugins writes a line for each kind of plugin that a connection has.
func DescribePlugins(w io.Writer, s core.Status) {
	fmt.Fprintf(w, "congestion  %s\nrto         %s\nisn         %s\noptions     %s\n",
		s.Congestion, s.RTO, s.ISN, strings.Join(s.Options, ", "))
}
