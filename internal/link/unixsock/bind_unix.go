//go:build unix && !linux

package unixsock

import (
	"net"
	"syscall"
)

// bind narrows the umask for a moment, as only that sets the mode
// with which the file comes into being.
func bind(path string) (net.Listener, error) {
	defer syscall.Umask(syscall.Umask(0o177))
	return net.Listen("unix", path)
}
