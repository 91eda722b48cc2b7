//go:build !unix

package unixsock

import "net"

// bind has no mode to set here: the file inherits its folder's access list.
func bind(path string) (net.Listener, error) { return net.Listen("unix", path) }
