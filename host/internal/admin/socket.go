package admin

import (
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"sync"
	"syscall"
	"time"
)

// maxPath leaves room for the zero that ends a socket's name.
const maxPath = len(syscall.RawSockaddrUnix{}.Path) - 1

// socket removes its file when it is closed, unless another has taken the name.
type socket struct {
	net.Listener
	remove func()
}

func (s socket) Close() error {
	s.remove()
	return s.Listener.Close()
}

// listenSocket makes a Unix socket that only its owner can use.
func listenSocket(path string) (net.Listener, error) {
	if len(path) > maxPath {
		return nil, fmt.Errorf("%s is longer than the %d bytes that a socket's name may have; choose a shorter one",
			path, maxPath)
	}
	if err := removeStale(path); err != nil {
		return nil, err
	}
	l, err := listenPrivately(path)
	if err != nil {
		return nil, err
	}
	made, err := os.Lstat(path)
	if err != nil {
		return nil, errors.Join(err, l.Close())
	}
	l.(*net.UnixListener).SetUnlinkOnClose(false)
	return socket{l, sync.OnceFunc(func() {
		if now, err := os.Lstat(path); err == nil && os.SameFile(made, now) {
			_ = os.Remove(path) // if it stays, the next start finds it stale
		}
	})}, nil
}

// removeStale removes path if it is a socket that nothing listens on.
func removeStale(path string) error {
	info, err := os.Lstat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil
	case err != nil:
		return err
	case info.Mode().Type() != fs.ModeSocket:
		return fmt.Errorf("%s exists and is not a socket; move it or choose another name", path)
	}
	c, err := net.DialTimeout("unix", path, time.Second)
	switch {
	case err == nil:
		c.Close()
		return fmt.Errorf("%s is in use by a running program; stop that or choose another name", path)
	case !refused(err):
		return fmt.Errorf("%s may be in use: %w", path, err)
	}
	return os.Remove(path)
}

func refused(err error) bool {
	const onWindows = syscall.Errno(10061) // WSAECONNREFUSED
	return errors.Is(err, syscall.ECONNREFUSED) || errors.Is(err, onWindows)
}
