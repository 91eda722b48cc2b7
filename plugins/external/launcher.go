package external

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/hashicorp/go-hclog"
	goplugin "github.com/hashicorp/go-plugin"
	"github.com/hashicorp/go-plugin/runner"
	"google.golang.org/grpc"

	"github.com/stackhost/stackhost/plugins/external/internal/child"
	"github.com/stackhost/stackhost/plugins/internal/pluginv1"
)

// launcher is go-plugin's runner for one life. The library trusts what a plugin
// prints and waits for its pipes, so it gets neither: it sees a handshake line
// that has been checked, and nothing else.
type launcher struct {
	options Options
	log     hclog.Logger
	life    *life

	account *child.Account
	env     []string
	folder  string // private, for sockets
	child   *child.Child
	client  *goplugin.Client
	output  *output
	readers sync.WaitGroup
	line    string // the handshake
}

// maxMessage bounds what one answer can make the host allocate.
const maxMessage = 64 << 20

// connect starts the executable and gives the life its connection.
func (r *launcher) connect() (err error) {
	r.account, err = lookupAccount(r.options.User)
	if err != nil {
		return err
	}
	r.client = goplugin.NewClient(&goplugin.ClientConfig{
		HandshakeConfig: goplugin.HandshakeConfig{
			ProtocolVersion: pluginv1.ProtocolVersion,
			MagicCookieKey:  pluginv1.MagicCookieKey, MagicCookieValue: pluginv1.MagicCookieValue,
		},
		Plugins:          goplugin.PluginSet{},
		AllowedProtocols: []goplugin.Protocol{goplugin.ProtocolGRPC},
		SkipHostEnv:      true,
		UnixSocketConfig: &goplugin.UnixSocketConfig{TempDir: socketBase(r.account)},
		RunnerFunc: func(_ hclog.Logger, cmd *exec.Cmd, folder string) (runner.Runner, error) {
			r.env = append(environment(folder), cmd.Env...)
			r.folder = folder
			return r, nil
		},
		Logger:     hclog.NewNullLogger(),
		SyncStdout: &lines{each: r.output.line},
		SyncStderr: &lines{each: r.output.line},
		GRPCDialOptions: []grpc.DialOption{
			grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(maxMessage)),
			// With fixed windows gRPC sends no ping to measure the path.
			grpc.WithStaticStreamWindowSize(4 << 20), grpc.WithStaticConnWindowSize(4 << 20),
		},
	})
	protocol, err := r.client.Client()
	if err != nil && r.line != "" {
		return r.life.explain(err)
	} else if err != nil {
		return err
	}
	r.life.conn = protocol.(*goplugin.GRPCClient).Conn // no other protocol is allowed
	return nil
}

// socketBase returns where to make the private folder. A socket's path holds
// only about 100 bytes, and another user may be unable to enter $TMPDIR.
func socketBase(account *child.Account) string {
	base := os.TempDir()
	unfit := len(base) > 50 || account != nil || !filepath.IsAbs(base)
	if runtime.GOOS != "windows" && unfit {
		return "/tmp"
	}
	return base
}

// Start returns once the executable has printed a sound handshake.
func (r *launcher) Start(context.Context) (err error) {
	o := r.options
	l := r.life
	if err := vet(o, r.log); err != nil {
		return err
	}
	if a := r.account; a != nil {
		if err := os.Chown(r.folder, int(a.UID), int(a.GID)); err != nil {
			return fmt.Errorf("it cannot be run as user %s: %w", o.User, err)
		}
	}
	r.child, err = child.Start(child.Spec{
		Path:    o.Path,
		Args:    o.Args,
		Env:     r.env,
		Dir:     o.Dir,
		Account: r.account,
		Folder:  r.folder,
	})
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
				return err
			}
		}
		return fmt.Errorf("no plugin handshake: %w", context.Cause(l.ctx))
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

func (r *launcher) accept(fields []string) error {
	network := fields[3]
	address := fields[4]
	protocol := fields[5]
	certificate := fields[6]
	switch err := checkVersions(fields); {
	case err != nil:
		return err
	case protocol != string(goplugin.ProtocolGRPC):
		return errors.New("its handshake does not offer the protocol grpc")
	case certificate != "":
		return errors.New("its handshake has a TLS certificate, which stackhost does not use")
	}
	if _, _, err := r.PluginToHost(network, address); err != nil {
		return err
	}
	r.line = strings.Join(fields[1:6], "|") + "\n"
	return nil
}

// PluginToHost lets the host dial only a socket in the private folder or, on
// Windows, where go-plugin serves nothing else, a loopback port.
func (r *launcher) PluginToHost(network, address string) (string, string, error) {
	if runtime.GOOS == "windows" && network == "tcp" {
		if to, err := netip.ParseAddrPort(address); err == nil && to.Addr().IsLoopback() {
			return network, address, nil
		}
	}
	path := filepath.Clean(address)
	if network != "unix" || filepath.Dir(path) != filepath.Clean(r.folder) {
		return "", "", fmt.Errorf("it listens on %s %.200q, but must use a Unix socket in the folder $%s",
			network, address, goplugin.EnvUnixSocketDir)
	}
	if info, err := os.Lstat(path); err != nil || info.Mode().Type() != os.ModeSocket {
		return "", "", fmt.Errorf("it announced %.200q, which is not a socket", address)
	}
	return network, path, nil
}

func (*launcher) HostToPlugin(network, address string) (string, string, error) {
	return network, address, nil
}

func (r *launcher) Stdout() io.ReadCloser         { return io.NopCloser(strings.NewReader(r.line)) }
func (*launcher) Stderr() io.ReadCloser           { return io.NopCloser(strings.NewReader("")) }
func (*launcher) Diagnose(context.Context) string { return "" }
func (r *launcher) Name() string                  { return r.options.Path }
func (r *launcher) ID() string                    { return strconv.Itoa(r.life.pid) }

func (r *launcher) Wait(context.Context) error {
	<-r.child.Done()
	return nil
}

func (r *launcher) Kill(context.Context) error {
	if r.child != nil {
		r.child.Kill()
	}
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
	if r.folder != "" {
		if err := os.RemoveAll(r.folder); err != nil {
			r.log.Warn("the plugin's socket folder was not removed", "error", err)
		}
	}
}
