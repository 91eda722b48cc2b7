package service

import (
	"context"
	"log/slog"
	"net"
)

// Forward returns the service that joins each client to a new connection to one
// address. If that cannot be opened, the client is reset.
func Forward(to string, dial Dial, buffers *Buffers, log *slog.Logger) Service {
	return newProxy(buffers, log, func(ctx context.Context, client net.Conn) net.Conn {
		far, err := dialFor(ctx, client, dial, to)
		if err != nil {
			if ctx.Err() == nil {
				log.Warn("cannot connect", "client", client.RemoteAddr().String(), "to", to, "error", err)
			}
			reset(client)
			return nil
		}
		return far
	})
}
