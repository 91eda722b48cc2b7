package external_test

import (
	"fmt"
	"io"
	"log"
	"strings"
	"testing"

	"github.com/stackhost/stackhost/plugins"
	"github.com/stackhost/stackhost/plugins/external"
)

func ExampleStart() {
	p, err := external.Start(external.Options{Path: "./mycc"})
	if err != nil {
		log.Print(err)
		return
	}
	defer p.Close()
	catalogue, err := plugins.Registered().With(p.Entries()...)
	if err != nil {
		log.Print(err)
		return
	}
	fmt.Println(plugins.Congestion.New(catalogue, "mycc", nil))
}

func TestStartNamesTheCauseOfAFailure(t *testing.T) {
	for name, c := range map[string]struct {
		args []string
		want string
	}{
		"exit":         {[]string{"crash"}, `exit status 3); its last output was "no module named grpc"`},
		"silence":      {[]string{"say", ""}, "no plugin handshake: timeout"},
		"version":      {[]string{"say", "1|7|unix|DIR/s|grpc"}, "version 7 of the plugin protocol"},
		"core version": {[]string{"say", "2|1|unix|DIR/s|grpc"}, "version 2 of go-plugin"},
		"net/rpc":      {[]string{"say", "1|1|unix|DIR/s"}, "protocol grpc"},
		"certificate":  {[]string{"say", "1|1|unix|DIR/s|grpc|" + strings.Repeat("A", 80)}, "certificate"},
		"another folder": {
			[]string{"say", "1|1|unix|" + t.TempDir() + "/s|grpc"},
			"must use a Unix socket in the folder",
		},
		"no socket": {[]string{"say", "1|1|unix|DIR/s|grpc"}, "not a socket"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			_, err := external.Start(actor(io.Discard, c.args...))
			if err == nil || !strings.Contains(err.Error(), c.want) {
				t.Errorf("got %v, want %q", err, c.want)
			}
		})
	}
}

func TestOutputReachesTheLogMadeHarmless(t *testing.T) {
	p, log := startActor(t, "babble")
	p.Close()
	for _, want := range []string{`{"@message": 1,`, "[WARN]  external.test", "too warm: degrees=40", ": rubbish"} {
		if !strings.Contains(log.String(), want) {
			t.Errorf("no %q in:\n%s", want, log)
		}
	}
	if h := p.Health(); h.Up || h.LastFailure != "" {
		t.Errorf("after Close, Health = %+v", h)
	}
}

func TestALogFloodIsCutAndIsNoFailure(t *testing.T) {
	p, log := startActor(t, "flood")
	eventually(t, "the flood is reported", func() bool { return strings.Contains(log.String(), "floods its log") })
	if err := p.Entries()[0].Check(nil); err != nil {
		t.Error(err)
	}
	if h, n := p.Health(), strings.Count(log.String(), "\n"); !h.Up || h.Restarts > 0 || n > 1500 {
		t.Errorf("Health = %+v, with %d lines logged", h, n)
	}
}

func TestThePluginChecksItsOwnSettings(t *testing.T) {
	p, _ := startActor(t, "well")
	e := p.Entries()[0]
	if e.Name != "mirror" || len(e.Settings) != 4 || e.Settings[0].Default != "1500" {
		t.Errorf("it announced %+v", e)
	}
	if err := e.Check(map[string]any{"mtu": 0.5}); err == nil || strings.Contains(err.Error(), "rpc") {
		t.Errorf("Check = %v, want a message for a user", err)
	}
}
