// Package sdk turns plugins into an executable that stackhost runs.
//
// A plugin is written as a built-in one is: its package implements an interface
// of core or drivers and calls [plugins.Register] in init. A blank import then
// compiles it into a custom stackhost, and one call of [Serve] makes it a
// program of its own. What it writes to standard error reaches the host's log.
package sdk

import (
	"context"
	"errors"
	"fmt"
	"os"

	"github.com/hashicorp/go-hclog"
	goplugin "github.com/hashicorp/go-plugin"
	"google.golang.org/grpc"

	"github.com/stackhost/stackhost/plugins"
	"github.com/stackhost/stackhost/plugins/internal/pluginv1"
)

// Plugin is a registered plugin that an executable offers.
type Plugin struct{ kind, name, as string }

// Offer names a plugin that has been registered with [plugins.Register].
func Offer[T any](kind plugins.Kind[T], name string) Plugin {
	return Plugin{kind: string(kind), name: name, as: name}
}

// As offers the plugin under another name. A built-in plugin needs one, as the
// host has its own name already.
func (p Plugin) As(name string) Plugin {
	p.as = name
	return p
}

// Serve is the whole of a plugin's main. It serves the offered plugins, and no
// others that the program links, until the host has finished with them. If an
// offer is wrong, or no host started the program, it says so and exits.
func Serve(offers ...Plugin) {
	catalogue, err := gather(offers)
	if err == nil && os.Getenv(pluginv1.MagicCookieKey) != pluginv1.MagicCookieValue {
		err = fmt.Errorf("this is a plugin for stackhost, which starts it: "+
			"add \"plugins: [{path: %s}]\" to the configuration file", os.Args[0])
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	// go-plugin replaces os.Stderr with a pipe that leads over gRPC, which would
	// lose the last words of a process that dies.
	stderr := os.Stderr
	s := &server{catalogue: catalogue, log: stderr, instances: map[uint64]any{}}
	defer s.closeAll()
	goplugin.Serve(&goplugin.ServeConfig{
		HandshakeConfig: goplugin.HandshakeConfig{
			ProtocolVersion: pluginv1.ProtocolVersion,
			MagicCookieKey:  pluginv1.MagicCookieKey, MagicCookieValue: pluginv1.MagicCookieValue,
		},
		Plugins: goplugin.PluginSet{pluginv1.PluginName: &adapter{server: s}},
		Logger:  hclog.New(&hclog.LoggerOptions{Level: hclog.Error, Output: stderr, JSONFormat: true}),
		GRPCServer: func(options []grpc.ServerOption) *grpc.Server {
			return grpc.NewServer(append(options, s.options()...)...)
		},
	})
}

func gather(offers []Plugin) (catalogue plugins.Catalogue, err error) {
	if len(offers) == 0 {
		return catalogue, errors.New("sdk.Serve needs at least one sdk.Offer")
	}
	for _, offer := range offers {
		entry, err := plugins.Registered().Lookup(offer.kind, offer.name)
		if err != nil {
			return catalogue, fmt.Errorf("main must import the package that registers each plugin: %w", err)
		}
		entry.Name = offer.as
		catalogue, err = catalogue.With(entry)
		if err != nil {
			return catalogue, err
		}
	}
	return catalogue, nil
}

// adapter is the server as go-plugin wants it.
type adapter struct {
	goplugin.NetRPCUnsupportedPlugin
	server *server
}

func (a *adapter) GRPCServer(_ *goplugin.GRPCBroker, g *grpc.Server) error {
	a.server.register(g)
	return nil
}

func (*adapter) GRPCClient(context.Context, *goplugin.GRPCBroker, *grpc.ClientConn) (any, error) {
	return nil, errors.ErrUnsupported
}
