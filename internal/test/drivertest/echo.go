package drivertest

import (
	"io"
	"net"
)

// ListenEcho has the kernel, which must own the address, answer UDP at Echo.
func ListenEcho() (io.Closer, error) {
	echo, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(Echo))
	if err != nil {
		return nil, err
	}
	go func() {
		b := make([]byte, 1<<16)
		for {
			n, from, err := echo.ReadFrom(b)
			if err != nil {
				return
			}
			_, _ = echo.WriteTo(b[:n], from)
		}
	}()
	return echo, nil
}
