package external

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"regexp"
	"runtime"
	"strconv"
	"sync"
	"time"

	"github.com/hashicorp/go-hclog"
	goplugin "github.com/hashicorp/go-plugin"
	"github.com/hashicorp/go-plugin/runner"
	"google.golang.org/grpc"

	"github.com/stackhost/stackhost/internal/link/unixsock"
	"github.com/stackhost/stackhost/plugins/external/internal/child"
	"github.com/stackhost/stackhost/plugins/internal/pluginv1"
)

// launcher runs the executable for one life. go-plugin trusts what a plugin
// prints, waits for its pipes, and can name its folder only by the full path. So
// the launcher starts the plugin itself, and the library attaches to it.
type launcher struct {
	options Options
	log     hclog.Logger
	life    *life

	folder  *unixsock.Folder
	child   *child.Child
	client  *goplugin.Client
	output  *output
	readers sync.WaitGroup
}

// maxMessage bounds what one answer can make the host allocate.
const maxMessage = 64 << 20

// connect starts the executable and gives the life its connection.
func (r *launcher) connect() error {
	if err := r.start(); err != nil {
		return err
	}
	address, err := r.handshake()
	if err != nil {
		return err
	}
	r.client = goplugin.NewClient(&goplugin.ClientConfig{
		Plugins: goplugin.PluginSet{},
		Reattach: &goplugin.ReattachConfig{
			Protocol:     goplugin.ProtocolGRPC,
			Addr:         address,
			ReattachFunc: func() (runner.AttachedRunner, error) { return r, nil },
		},
		Logger:     hclog.NewNullLogger(),
		SyncStdout: &lines{each: r.output.line},
		SyncStderr: &lines{each: r.output.line},
		GRPCDialOptions: []grpc.DialOption{
			grpc.WithContextDialer(func(ctx context.Context, _ string) (net.Conn, error) {
				return r.dial(ctx, address.Network(), address.String())
			}),
			grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(maxMessage)),
			// With fixed windows gRPC sends no ping to measure the path.
			grpc.WithStaticStreamWindowSize(4 << 20), grpc.WithStaticConnWindowSize(4 << 20),
		},
	})
	protocol, err := r.client.Client()
	if err != nil {
		return r.life.explain(err)
	}
	r.life.conn = protocol.(*goplugin.GRPCClient).Conn
	return nil
}

// start runs the executable, with a private folder.
func (r *launcher) start() error {
	o := r.options
	l := r.life
	account, err := lookupAccount(o.User)
	if err != nil {
		return err
	}
	if err := vet(o, r.log); err != nil {
		return err
	}
	r.folder, err = unixsock.NewFolder((*unixsock.Owner)(account))
	if err != nil {
		return err
	}
	r.child, err = child.Start(child.Spec{
		Path:    o.Path,
		Args:    o.Args,
		Env:     environment(r.folder.Name),
		Dir:     o.Dir,
		Account: account,
		Folder:  r.folder.Top,
		ExtraFD: unixsock.InheritedFD,
	}, r.folder.Inherit)
	if err != nil {
		return err
	}
	l.pid = r.child.PID
	// Some of go-plugin's calls have no deadline, and end only with the process.
	context.AfterFunc(l.ctx, func() {
		if l.closed() {
			time.AfterFunc(graceLimit, r.child.Kill)
		} else {
			r.child.Kill()
		}
	})
	go func() {
		<-r.child.Done()
		l.fail(r.exit())
	}()
	return nil
}

// handshake starts to read the executable's output, and returns the address that it announces.
func (r *launcher) handshake() (net.Addr, error) {
	l := r.life
	handshake := make(chan []string, 1)
	waiting := true
	r.read(r.child.Stderr, r.output.line)
	r.read(r.child.Stdout, func(line []byte) {
		if waiting {
			if fields := handshakeLine.FindStringSubmatch(string(line)); fields != nil {
				handshake <- fields
				waiting = false
				return
			}
		}
		r.output.line(line)
	})
	select {
	case fields := <-handshake:
		return r.accept(fields)
	case <-l.ctx.Done():
		if len(handshake) > 0 { // a wrong version says more than the exit that follows it
			if err := checkVersions(<-handshake); err != nil {
				return nil, err
			}
		}
		return nil, fmt.Errorf("no plugin handshake: %w", context.Cause(l.ctx))
	}
}

func (r *launcher) read(pipe io.Reader, each func([]byte)) {
	r.readers.Go(func() {
		w := &lines{each: each}
		_, _ = io.Copy(w, pipe) // it ends when either end is closed
		w.flush()
	})
}

// handshakeLine also finds a line that follows rubbish without a line break.
var handshakeLine = regexp.MustCompile(`(\d)\|(\d+)\|(unix|tcp)\|([^|]*)(?:\|([^|]*))?(?:\|([^|]*))?`)

func checkVersions(fields []string) error {
	switch {
	case fields[1] != strconv.Itoa(goplugin.CoreProtocolVersion):
		return fmt.Errorf("its handshake has version %s of go-plugin, but this stackhost needs version %d",
			fields[1], goplugin.CoreProtocolVersion)
	case fields[2] != strconv.Itoa(pluginv1.ProtocolVersion):
		return fmt.Errorf("it speaks version %.20s of the plugin protocol, but this stackhost speaks version %d; "+
			"build it with a matching SDK",
			fields[2], pluginv1.ProtocolVersion)
	}
	return nil
}

func (r *launcher) accept(fields []string) (net.Addr, error) {
	network := fields[3]
	address := fields[4]
	protocol := fields[5]
	certificate := fields[6]
	switch err := checkVersions(fields); {
	case err != nil:
		return nil, err
	case protocol != string(goplugin.ProtocolGRPC):
		return nil, errors.New("its handshake does not offer the protocol grpc")
	case certificate != "":
		return nil, errors.New("its handshake has a TLS certificate, which stackhost does not use")
	}
	if to, ok := loopbackPort(network, address); ok {
		return net.TCPAddrFromAddrPort(to), nil
	}
	if _, err := r.locate(network, address); err != nil {
		return nil, err
	}
	return &net.UnixAddr{Net: network, Name: address}, nil
}

// loopbackPort accepts one only on Windows, where go-plugin serves nothing else.
func loopbackPort(network, address string) (netip.AddrPort, bool) {
	if runtime.GOOS != "windows" || network != "tcp" {
		return netip.AddrPort{}, false
	}
	to, err := netip.ParseAddrPort(address)
	return to, err == nil && to.Addr().IsLoopback()
}

// locate returns the path of a socket that the plugin names, if it is in the private folder.
func (r *launcher) locate(network, address string) (string, error) {
	path, err := r.folder.Locate(address)
	switch {
	case network == "tcp" || errors.Is(err, unixsock.ErrOutside):
		return "", fmt.Errorf("it listens on %s %.200q, but must use a Unix socket in the folder $%s",
			network, address, goplugin.EnvUnixSocketDir)
	case err != nil:
		return "", fmt.Errorf("it announced %.200q, which is not a socket", address)
	}
	return path, nil
}

// dial checks the address each time, as gRPC dials again when a connection breaks.
func (r *launcher) dial(ctx context.Context, network, address string) (net.Conn, error) {
	if _, ok := loopbackPort(network, address); ok {
		return new(net.Dialer).DialContext(ctx, network, address)
	}
	path, err := r.locate(network, address)
	if err != nil {
		return nil, err
	}
	return unixsock.Dial(ctx, network, path)
}

// PluginToHost and HostToPlugin are for go-plugin's broker, which the protocol does not use.
func (*launcher) PluginToHost(string, string) (string, string, error) {
	return "", "", errors.ErrUnsupported
}

func (*launcher) HostToPlugin(string, string) (string, string, error) {
	return "", "", errors.ErrUnsupported
}

func (r *launcher) ID() string { return strconv.Itoa(r.life.pid) }

func (r *launcher) Wait(context.Context) error {
	<-r.child.Done()
	return nil
}

func (r *launcher) Kill(context.Context) error {
	r.child.Kill()
	return nil
}

func (r *launcher) exit() error { return fmt.Errorf("it exited (%s)", r.child.Status()) }

func (r *launcher) exitsWithin(limit time.Duration) bool {
	if r.child == nil {
		return false
	}
	select {
	case <-r.child.Done():
		return true
	case <-time.After(limit):
		return false
	}
}

// close ends the executable, which may first take grace to stop by itself.
func (r *launcher) close(grace time.Duration) {
	if r.child != nil {
		if r.life.conn != nil {
			go r.client.Kill() // asks it to stop, and closes the connection
			r.exitsWithin(grace)
		}
		r.child.Kill()
		r.exitsWithin(2 * time.Second) // a process that is stuck in the kernel must not hold the host
		// The readers get the last words, unless something that escaped holds the pipes.
		closePipes := func() { r.child.Stdout.Close(); r.child.Stderr.Close() }
		late := time.AfterFunc(200*time.Millisecond, closePipes)
		r.readers.Wait()
		late.Stop()
		closePipes()
		r.output.finish()
	}
	if r.folder != nil {
		if err := r.folder.Remove(); err != nil {
			r.log.Warn("the plugin's socket folder was not removed", "error", err)
		}
	}
}
