package sandbox

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"strconv"
	"sync"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/stackhost/stackhost/drivers"
	"github.com/stackhost/stackhost/internal/link/tundev"
)

// Sandbox is the owner's handle on a namespace. Its calls take turns, but Close
// may be called at any moment.
type Sandbox struct {
	channel channel
	stop    func() error
	turn    sync.Mutex // held from a request to its reply
}

// New makes a namespace whose only link is loopback. Command, which may be nil,
// is what [Sandbox.Run] runs.
func New(command []string) (*Sandbox, error) {
	fds, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_SEQPACKET|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, os.NewSyscallError("socketpair", err)
	}
	ours, err := openChannel(fds[0])
	if err != nil {
		return nil, errors.Join(err, unix.Close(fds[1]))
	}
	keeper, err := startKeeper(fds[1], command)
	if err != nil {
		ours.Close()
		return nil, fmt.Errorf("cannot make a user and network namespace: %w; %s", err, namespaceAdvice)
	}
	s := &Sandbox{channel: ours}
	s.stop = sync.OnceValue(func() error {
		ours.Close()
		return keeper.Wait()
	})
	if _, _, err := s.await(); err != nil {
		s.Close()
		return nil, fmt.Errorf("cannot set up the network namespace: %w; %s", err, namespaceAdvice)
	}
	return s, nil
}

const namespaceAdvice = "the system must allow user namespaces: see the sysctls user.max_user_namespaces, " +
	"kernel.unprivileged_userns_clone and kernel.apparmor_restrict_unprivileged_userns, " +
	"and a container's seccomp profile"

// startKeeper takes over fd. The keeper inherits it under its own number, as
// ExtraFiles would cover a descriptor that the user has opened for the command.
func startKeeper(fd int, command []string) (*exec.Cmd, error) {
	defer unix.Close(fd)
	if _, err := unix.FcntlInt(uintptr(fd), unix.F_SETFD, 0); err != nil {
		return nil, os.NewSyscallError("fcntl", err)
	}
	keeper := &exec.Cmd{
		Path:  "/proc/self/exe",
		Args:  append([]string{keeperName, strconv.Itoa(fd)}, command...),
		Stdin: os.Stdin, Stdout: os.Stdout, Stderr: os.Stderr,
		SysProcAttr: namespaceAttributes(),
	}
	if err := keeper.Start(); err != nil {
		if errno, ok := errors.AsType[syscall.Errno](err); ok {
			err = errno // the path would only mislead
		}
		return nil, err
	}
	return keeper, nil
}

// Close ends every process in the namespace. Its devices and sockets last until
// they are closed too.
func (s *Sandbox) Close() error { return s.stop() }

func keeperGone(err error) error {
	return fmt.Errorf("the process that keeps the namespace has gone: %w", err)
}

func (s *Sandbox) call(r request) (reply, *os.File, error) {
	s.turn.Lock()
	defer s.turn.Unlock()
	if err := s.channel.send(r, nil); err != nil {
		return reply{}, nil, keeperGone(err)
	}
	return s.await()
}

func (s *Sandbox) await() (reply, *os.File, error) {
	var r reply
	f, err := s.channel.receive(&r)
	switch {
	case err != nil:
		return r, nil, keeperGone(err)
	case r.Error != "":
		return r, nil, errors.New(r.Error)
	}
	return r, f, nil
}

// OpenTUN makes a device inside, and returns its far side.
func (s *Sandbox) OpenTUN(d Device) (drivers.Driver, error) {
	r, f, err := s.call(request{TUN: &d})
	if err != nil {
		return nil, err
	}
	device, err := tundev.FromFile(f, r.Info)
	if err != nil {
		return nil, err
	}
	device.Observe(func(protocol int) (*os.File, error) {
		_, socket, err := s.call(request{Netlink: &protocol})
		return socket, err
	})
	switch {
	case d.BigTCP == nil:
		device.UseBigTCPWhereItHelps()
	case *d.BigTCP:
		device.UseBigTCP()
	}
	return device, nil
}

// Listen returns a listener of the kernel's TCP inside.
func (s *Sandbox) Listen(network, address string) (net.Listener, error) {
	_, f, err := s.call(request{Listen: &endpoint{Network: network, Address: address}})
	if err != nil {
		return nil, err
	}
	defer f.Close()
	return net.FileListener(f)
}

// DialContext connects from the kernel's TCP inside. Of ctx it heeds the deadline.
func (s *Sandbox) DialContext(ctx context.Context, network, address string) (net.Conn, error) {
	to := endpoint{Network: network, Address: address}
	if deadline, ok := ctx.Deadline(); ok {
		to.Timeout = time.Until(deadline)
	}
	_, f, err := s.call(request{Dial: &to})
	if err != nil {
		return nil, err
	}
	defer f.Close()
	return net.FileConn(f)
}

// Run runs the command, passing our signals on to it. It returns when the
// command has ended and the kernel has delivered what it left in its sockets.
func (s *Sandbox) Run() (Exit, error) {
	signals, release := catchSignals()
	var forwarder sync.WaitGroup
	defer forwarder.Wait()
	defer release()

	s.turn.Lock()
	defer s.turn.Unlock()
	if err := s.channel.send(request{Run: true}, nil); err != nil {
		return Exit{}, keeperGone(err)
	}
	forwarder.Go(func() {
		for sig := range signals {
			_ = s.channel.send(request{Signal: sig.(syscall.Signal)}, nil) // await sees any failure
		}
	})
	r, _, err := s.await()
	return r.Exit, err
}
