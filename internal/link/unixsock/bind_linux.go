package unixsock

import (
	"context"
	"errors"
	"net"
	"syscall"
)

// bind sets the mode before the file exists: Linux gives the file
// that of the socket.
func bind(path string) (net.Listener, error) {
	lc := net.ListenConfig{Control: func(_, _ string, c syscall.RawConn) error {
		var modeErr error
		err := c.Control(func(fd uintptr) { modeErr = syscall.Fchmod(int(fd), 0o600) })
		return errors.Join(err, modeErr)
	}}
	return lc.Listen(context.Background(), "unix", path)
}
