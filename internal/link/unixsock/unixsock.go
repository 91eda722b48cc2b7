// Package unixsock makes and dials Unix sockets at any path, and makes the
// private folders in which other programs put theirs.
//
// A socket's address holds only about 100 bytes, far fewer than a path. But the
// kernel resolves it like any path, and only during bind or connect. So a path
// that does not fit is reached through an alias: a short name for the same file.
package unixsock

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
)

// maxAddress leaves room for the zero that ends an address.
const maxAddress = len(syscall.RawSockaddrUnix{}.Path) - 1

// Dial connects to the socket at path. The network is "unix" or "unixpacket".
func Dial(ctx context.Context, network, path string) (net.Conn, error) {
	c, err := dial(ctx, network, path)
	if err != nil {
		return nil, opError("dial", network, path, err)
	}
	return c, nil
}

func dial(ctx context.Context, network, path string) (net.Conn, error) {
	address, err := literal(path)
	if err != nil {
		return nil, err
	}
	if len(address) > maxAddress {
		short, err := shorten(path)
		if err != nil {
			return nil, err
		}
		defer short.release()
		address = short.name
	}
	return new(net.Dialer).DialContext(ctx, network, address)
}

// Listen makes a stream socket at path that only its owner can use. It fails if
// a file has that name.
func Listen(path string) (net.Listener, error) {
	l, err := listen(path)
	if err != nil {
		return nil, opError("listen", "unix", path, err)
	}
	made, err := os.Lstat(path)
	if err != nil {
		return nil, errors.Join(err, l.Close())
	}
	remove := sync.OnceFunc(func() {
		if now, err := os.Lstat(path); err == nil && os.SameFile(made, now) {
			_ = os.Remove(path) // if it stays, it is as stale as after a crash
		}
	})
	return listener{Listener: l, path: path, remove: remove}, nil
}

func listen(path string) (net.Listener, error) {
	address, err := literal(path)
	if err != nil {
		return nil, err
	}
	if len(address) <= maxAddress {
		return bindAndKeep(address)
	}
	parent, base := filepath.Split(path)
	folder, err := shorten(parent + ".")
	if err != nil {
		return nil, err
	}
	defer folder.release()
	address = folder.name + "/" + base
	if len(address) <= maxAddress {
		return bindAndKeep(address)
	}

	// The last name is too long by itself. A socket is found by its inode, so it
	// can take that name afterwards. Unlike a rename, a link replaces nothing.
	address = folder.name + "/." + rand.Text()[:12]
	l, err := bindAndKeep(address)
	if err != nil {
		return nil, err
	}
	defer os.Remove(address)
	if err := os.Link(address, path); err != nil {
		l.Close()
		return nil, os.NewSyscallError("link", errors.Unwrap(err))
	}
	return l, nil
}

// bindAndKeep stops package net from removing address at Close, by when an
// alias may lead somewhere else.
func bindAndKeep(address string) (net.Listener, error) {
	l, err := bind(address)
	if err != nil {
		return nil, err
	}
	l.(*net.UnixListener).SetUnlinkOnClose(false)
	return l, nil
}

// listener removes its file when it is closed, unless another has taken the name.
type listener struct {
	net.Listener
	path   string
	remove func()
}

func (l listener) Addr() net.Addr { return &net.UnixAddr{Net: "unix", Name: l.path} }

func (l listener) Close() error {
	l.remove()
	return l.Listener.Close()
}

// literal returns an address that means the file at path. To package net a
// leading @ means an abstract socket, which has no file and so no permissions.
func literal(path string) (string, error) {
	switch {
	case path == "" || strings.Contains(path, "\x00"):
		return "", syscall.EINVAL
	case path[0] == '@':
		return "./" + path, nil
	}
	return path, nil
}

// opError names the caller's path, where err may name an alias.
func opError(op, network, path string, err error) error {
	if inner, ok := errors.AsType[*net.OpError](err); ok {
		err = inner.Err
	}
	return &net.OpError{Op: op, Net: network, Addr: &net.UnixAddr{Net: network, Name: path}, Err: err}
}

// alias is a short name for a file or folder, which holds until it is released.
type alias struct {
	name    string
	release func()
}

// tooLong does not wrap why, which callers would take for the state of the socket.
func tooLong(why string) error {
	return fmt.Errorf("the path is longer than the %d bytes that a socket's address holds, and %s; "+
		"choose a shorter one", maxAddress, why)
}
