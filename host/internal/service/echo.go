package service

import (
	"io"
	"log/slog"
	"net"
)

// Echo returns the service that sends back what it receives (RFC 862). After
// the client's half-close it sends the rest and then closes.
func Echo(buffers *Buffers, log *slog.Logger) Service {
	return newStream(func(c net.Conn) { _ = pump(c, c, buffers) }, log)
}

// Discard returns the service that throws away what it receives (RFC 863).
func Discard(buffers *Buffers, log *slog.Logger) Service {
	return newStream(func(c net.Conn) { _ = pump(io.Discard, c, buffers) }, log)
}
