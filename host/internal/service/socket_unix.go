//go:build unix

package service

import (
	"context"
	"errors"
	"net"
	"os"
	"syscall"

	"golang.org/x/sys/unix"
)

// socketState reports whether a socket's connection is over, and takes its error.
func socketState(fd uintptr) (over, failed bool) {
	_, peerErr := unix.Getpeername(int(fd))
	code, err := unix.GetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_ERROR)
	return peerErr != nil, err == nil && code != 0
}

// socketQueued returns how much written data the peer has not acknowledged, or
// zero where the system does not answer for sockets.
func socketQueued(fd uintptr) int {
	n, err := unix.IoctlGetInt(int(fd), unix.TIOCOUTQ)
	if err != nil {
		return 0
	}
	return n
}

// socketHasUnread does not wait, as package net makes every socket non-blocking.
func socketHasUnread(fd uintptr) bool {
	n, _, err := unix.Recvfrom(int(fd), make([]byte, 1), unix.MSG_PEEK)
	return err == nil && n > 0
}

// dialSocket connects to one address. If the server writes and resets before
// package net has looked at the socket, that fails the dial and closes the socket
// with the data in it. So we keep a second descriptor until the dial is over.
func dialSocket(ctx context.Context, address string) (net.Conn, error) {
	var kept *os.File
	defer func() { kept.Close() }()
	dialer := net.Dialer{Control: func(_, _ string, raw syscall.RawConn) error {
		kept.Close() // package net may try again with another socket
		kept = duplicate(raw)
		return nil
	}}
	c, err := dialer.DialContext(ctx, "tcp", address)
	wasReset := errors.Is(err, syscall.ECONNRESET) || errors.Is(err, syscall.EPIPE) // the latter after a FIN
	if wasReset && kept != nil {
		return net.FileConn(kept)
	}
	return c, err
}

// duplicate returns nil if no descriptor is left, as most dials succeed without it.
func duplicate(raw syscall.RawConn) (file *os.File) {
	_ = raw.Control(func(fd uintptr) {
		if second, err := unix.FcntlInt(fd, unix.F_DUPFD_CLOEXEC, 0); err == nil {
			file = os.NewFile(uintptr(second), "socket")
		}
	})
	return file
}
