package external_test

import (
	"context"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/health"
	"google.golang.org/grpc/health/grpc_health_v1"

	"github.com/stackhost/stackhost/plugins/external"
	"github.com/stackhost/stackhost/plugins/internal/pluginv1"
)

// announcer offers one plugin of each of its kinds, which the SDK would have checked.
type announcer struct {
	pluginv1.UnimplementedPluginServer
	kinds []string
}

func (a announcer) Describe(context.Context, *pluginv1.DescribeRequest) (*pluginv1.DescribeResponse, error) {
	var response pluginv1.DescribeResponse
	for _, kind := range a.kinds {
		response.Entries = append(response.Entries, &pluginv1.Entry{Kind: kind, Name: "mine"})
	}
	return &response, nil
}

func announce(kinds []string) {
	listener, err := net.Listen("unix", filepath.Join(os.Getenv("PLUGIN_UNIX_SOCKET_DIR"), "s"))
	if err != nil {
		panic(err)
	}
	server := grpc.NewServer()
	healthy := health.NewServer()
	healthy.SetServingStatus("plugin", grpc_health_v1.HealthCheckResponse_SERVING)
	grpc_health_v1.RegisterHealthServer(server, healthy)
	pluginv1.RegisterPluginServer(server, announcer{kinds: kinds})
	fmt.Printf("1|1|unix|%s|grpc\n", listener.Addr())
	panic(server.Serve(listener))
}

func TestAKindFromALaterReleaseIsSkipped(t *testing.T) {
	p, log := startActor(t, "announce", "scheduler", "isn")
	if e := p.Entries(); len(e) != 1 || e[0].Kind != "isn" || !strings.Contains(log.String(), "kind=scheduler") {
		t.Errorf("it offers %+v, and the log holds %q", e, log)
	}
	_, err := external.Start(actor(io.Discard, "announce", "scheduler"))
	if err == nil || !strings.Contains(err.Error(), "no plugin of a known kind") {
		t.Errorf("with nothing else, Start = %v", err)
	}
}
