package instance

import (
	"context"
	"log/slog"
	"net"

	"github.com/stackhost/stackhost/config"
	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/host/internal/service"
	"github.com/stackhost/stackhost/stack"
)

// newProxy makes a forward or socks5 service, which dials on the side where it
// does not listen. The host looks up names for both, as the stack has no UDP.
func (in *Instance) newProxy(entry config.Service, tcp *core.Config, log *slog.Logger) service.Service {
	dial := service.HostDial(net.DefaultResolver, max(0, tcp.ConnectTimeout))
	if entry.ListenOn == "host" {
		dial = func(ctx context.Context, address string) (net.Conn, error) {
			c, err := stack.Dialer{TCP: tcp, Resolver: net.DefaultResolver}.DialContext(ctx, in.stack, "tcp", address)
			if err != nil {
				return nil, err
			}
			return c, nil
		}
	}
	if entry.Type == "socks5" {
		return service.SOCKS5(dial, in.buffers, log)
	}
	return service.Forward(entry.To, dial, in.buffers, log)
}
