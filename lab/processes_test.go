package lab_test

import (
	"encoding/json"
	"fmt"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/stackhost/stackhost/config"
	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/lab"
	"github.com/stackhost/stackhost/plugins"
)

// counting is a process whose connections get a window of as many segments as it has had connections.
type counting struct{ connections atomic.Int64 }

func (*counting) Name() string        { return "counting" }
func (*counting) Traits() core.Traits { return core.Traits{} }

func (p *counting) NewController(core.ConnInfo) core.Controller {
	return fixedWindow(p.connections.Add(1))
}

type fixedWindow int

func (w fixedWindow) OnAck(c *core.Control, a *core.Ack)     { c.Window = int(w) * a.MSS }
func (w fixedWindow) OnEvent(c *core.Control, e *core.Event) { c.Window = int(w) * e.MSS }

type launcher struct{ launched, running atomic.Int64 }

func (l *launcher) launch(config.Executable) ([]plugins.Entry, func(), error) {
	l.launched.Add(1)
	l.running.Add(1)
	process := new(counting)
	entry, err := plugins.NewEntry(plugins.Congestion, plugins.Info{Name: "counting"},
		func(struct{}) (core.Congestion, error) { return process, nil })
	return []plugins.Entry{entry}, func() { l.running.Add(-1) }, err
}

func (l *launcher) parse(path string, set ...string) (*lab.Study, error) {
	file := fmt.Sprintf(`{plugins: [{path: %q}], duration: 500ms, repeats: 4, path: {rate: 10Mbit, rtt: 20ms},
flows: [{}], sweep: [{key: tcp.congestion, values: [counting, cubic]}]}`, path)
	return lab.Parse("", []byte(file), lab.Options{Launch: l.launch, Set: set})
}

func TestEachRunHasProcessesOfItsOwn(t *testing.T) {
	var l launcher
	study, err := l.parse("plugin")
	if err != nil {
		t.Fatal(err)
	}
	serial := run(t, study, lab.RunOptions{Jobs: 1})
	between(t, "launches: one to check, and one for each run that uses it", l.launched.Load(), 5, 5)
	between(t, "processes left", l.running.Load(), 0, 0)
	first := serial.Runs[0].Flows[0].MeanWindow
	between(t, "window of the last repeat", serial.Runs[3].Flows[0].MeanWindow, first, first)
	want, _ := json.Marshal(serial)
	if got, _ := json.Marshal(run(t, study, lab.RunOptions{Jobs: 4})); string(got) != string(want) {
		t.Error("four jobs differ from one")
	}
}

func TestRunsShareProcessesOnRequest(t *testing.T) {
	var l launcher
	study, err := l.parse("plugin", "share_plugins=true")
	if err != nil {
		t.Fatal(err)
	}
	runs := run(t, study, lab.RunOptions{Jobs: 1}).Runs
	between(t, "launches", l.launched.Load(), 2, 2)
	between(t, "processes left", l.running.Load(), 0, 0)
	between(t, "growth of the window", runs[3].Flows[0].MeanWindow-runs[0].Flows[0].MeanWindow, 3, 6)
}

func TestFaultsLeaveNoProcess(t *testing.T) {
	var l launcher
	dir := t.TempDir()
	path := write(t, dir, "plugin", "one version")
	if _, err := l.parse(path, "warmup=1h"); err == nil {
		t.Error("a mistake passed")
	}
	study, err := l.parse(path)
	if err != nil {
		t.Fatal(err)
	}
	write(t, dir, "plugin", "another version")
	_, err = study.Run(t.Context(), lab.RunOptions{})
	if err == nil || !strings.Contains(err.Error(), "has changed since the study began") {
		t.Errorf("an edited plugin gave %v", err)
	}
	between(t, "processes left", l.running.Load(), 0, 0)
}
