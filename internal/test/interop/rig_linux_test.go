package interop

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/stackhost/stackhost/config"
	"github.com/stackhost/stackhost/drivers/tun"
	"github.com/stackhost/stackhost/internal/test/testenv"
	"github.com/stackhost/stackhost/stack"

	_ "github.com/stackhost/stackhost/plugins/congestion/newreno"
	_ "github.com/stackhost/stackhost/plugins/isn/clock"
	_ "github.com/stackhost/stackhost/plugins/options/fastopen"
	_ "github.com/stackhost/stackhost/plugins/options/md5"
	_ "github.com/stackhost/stackhost/plugins/options/usertimeout"
	_ "github.com/stackhost/stackhost/plugins/rto/rfc793"
)

// patience bounds every wait. Only a failing test uses it up.
const patience = 90 * time.Second

// isolated reports whether the test should go on: it is then in its own namespace.
func isolated(t *testing.T) bool {
	t.Helper()
	t.Parallel()
	if !testenv.InNamespace(t) {
		return false
	}
	device, err := os.OpenFile("/dev/net/tun", os.O_RDWR, 0)
	testenv.Need(t, err == nil, "access to /dev/net/tun")
	device.Close()
	return true
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// sysctl sets a variable of the calling thread's network namespace.
func sysctl(name, value string) error {
	return os.WriteFile("/proc/sys/net/"+strings.ReplaceAll(name, ".", "/"), []byte(value), 0)
}

// setup describes a rig.
type setup struct {
	ipv6, offload bool
	client        side   // the end that dials
	tcp           string // the stack's tcp section, in YAML without its braces
}

func (s setup) String() string {
	name := fmt.Sprintf("%s dials over %s", s.client, map[bool]string{false: "IPv4", true: "IPv6"}[s.ipv6])
	if s.offload {
		name += " with offload"
	}
	return name
}

// eachWay runs test with each end as the client, over IPv4 and IPv6. The four
// run together, as most of their time is spent waiting.
func eachWay(t *testing.T, s setup, test func(*testing.T, *rig)) {
	var all sync.WaitGroup
	for i := range 4 {
		s := setup{ipv6: i >= 2, offload: s.offload, client: sides[i%2], tcp: s.tcp}
		all.Go(func() { t.Run(s.String(), func(t *testing.T) { test(t, newRig(t, s)) }) })
	}
	all.Wait()
}

// rig is a stack joined to the kernel by a device and a network of its own.
type rig struct {
	setup
	t      *testing.T
	number uint32
	stack  *stack.Stack
	wire   *wire
	addr   [2]netip.Addr // by side

	// prepare, unless nil, gets each kernel socket before it listens or dials.
	prepare func(fd int) error
	// inKernel runs a function in the namespace that holds the kernel's sockets.
	inKernel func(func())
	listener net.Listener
}

var rigs atomic.Uint32

func newRig(t *testing.T, s setup) *rig {
	t.Helper()
	r := &rig{setup: s, t: t, number: rigs.Add(1), inKernel: func(f func()) { f() }}
	settings, err := config.Parse("", []byte("tcp: {"+s.tcp+"}"), config.Options{})
	check(t, err)
	tcp, err := settings.TCP.Core()
	check(t, err)

	gateway := r.prefix(77, 1)
	own := r.prefix(77, 2)
	r.addr = [2]netip.Addr{ours: own.Addr(), kernels: gateway.Addr()}
	device, err := tun.Open(tun.Settings{
		Device:        r.device("tun"),
		NoOffload:     !s.offload,
		HostAddresses: []netip.Prefix{gateway},
	})
	check(t, err)
	r.wire = &wire{Driver: device}
	r.stack, err = stack.New(stack.Config{
		Links:  []stack.Link{{Driver: r.wire, Addresses: []netip.Prefix{own}}},
		Routes: []stack.Route{{To: r.prefix(78, 0), Via: gateway.Addr()}},
		TCP:    tcp,
	})
	check(t, err)
	t.Cleanup(func() {
		stats := r.stack.Stats()
		if stats.PluginPanics > 0 || t.Failed() {
			t.Errorf("the stack's figures: %+v", stats)
		}
		check(t, r.stack.Close())
	})
	return r
}

func (r *rig) device(kind string) string { return fmt.Sprint(kind, r.number) }

func (r *rig) prefix(network, host int) netip.Prefix {
	if r.ipv6 {
		return netip.MustParsePrefix(fmt.Sprintf("fd%d:%d::%d/64", network, r.number, host))
	}
	return netip.MustParsePrefix(fmt.Sprintf("10.%d.%d.%d/24", network, r.number, host))
}

func (r *rig) control(_, _ string, c syscall.RawConn) (err error) {
	if r.prepare != nil {
		_ = c.Control(func(fd uintptr) { err = r.prepare(int(fd)) })
	}
	return err
}

func (r *rig) server() string { return netip.AddrPortFrom(r.addr[r.client.other()], 7).String() }

func (r *rig) listen() {
	r.t.Helper()
	if r.listener != nil {
		return
	}
	var err error
	if r.client == kernels {
		r.listener, err = r.stack.Listen("tcp", r.server())
	} else {
		lc := net.ListenConfig{Control: r.control}
		lc.SetMultipathTCP(false)
		r.inKernel(func() { r.listener, err = lc.Listen(r.t.Context(), "tcp", r.server()) })
	}
	check(r.t, err)
	r.t.Cleanup(func() { r.listener.Close() })
	check(r.t, r.listener.(interface{ SetDeadline(time.Time) error }).SetDeadline(time.Now().Add(patience)))
}

// conn is what the two kinds of connection have in common.
type conn interface {
	net.Conn
	CloseWrite() error
}

// dial connects, and sends first as early as the client can.
func (r *rig) dial(ctx context.Context, first []byte) (conn, error) {
	if r.client == ours {
		return stack.Dialer{Data: first}.DialContext(ctx, r.stack, "tcp", r.server())
	}
	var c net.Conn
	var err error
	r.inKernel(func() { c, err = (&net.Dialer{Control: r.control}).DialContext(ctx, "tcp", r.server()) })
	if err != nil {
		return nil, err
	}
	if len(first) > 0 {
		_ = c.SetDeadline(time.Now().Add(patience))
		_, err = c.Write(first)
	}
	return c.(conn), err
}

// pair is the ends of a connection, by side.
type pair [2]conn

func (p pair) stack() *stack.Conn { return p[ours].(*stack.Conn) }

func (r *rig) connect(first ...byte) (p pair) {
	r.t.Helper()
	r.listen()
	ctx, cancel := context.WithTimeout(r.t.Context(), patience)
	defer cancel()
	dialled, err := r.dial(ctx, first)
	check(r.t, err)
	accepted, err := r.listener.Accept()
	check(r.t, err)
	p[r.client], p[r.client.other()] = dialled, accepted.(conn)
	for _, c := range p {
		r.t.Cleanup(func() { c.Close() })
		check(r.t, c.SetDeadline(time.Now().Add(patience)))
	}
	return p
}

// socket runs f on the kernel's end.
func (p pair) socket(t *testing.T, f func(fd int) error) {
	t.Helper()
	raw, err := p[kernels].(*net.TCPConn).SyscallConn()
	check(t, err)
	check(t, raw.Control(func(fd uintptr) { err = f(int(fd)) }))
	check(t, err)
}

func (p pair) kernelInfo(t *testing.T) (info *unix.TCPInfo) {
	t.Helper()
	p.socket(t, func(fd int) (err error) {
		info, err = unix.GetsockoptTCPInfo(fd, unix.IPPROTO_TCP, unix.TCP_INFO)
		return err
	})
	return info
}
