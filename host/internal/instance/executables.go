package instance

import (
	"os"
	"reflect"
	"slices"
	"sync"

	"github.com/hashicorp/go-hclog"

	"github.com/stackhost/stackhost/config"
	"github.com/stackhost/stackhost/plugins"
	"github.com/stackhost/stackhost/plugins/external"
)

// Executables is the plugin processes that one reading of a file has started.
type Executables struct {
	// Lockstep makes every call wait for its answer, as virtual time needs.
	Lockstep bool

	// inherited is those of the reading before. One that is unchanged is shared.
	inherited []*process

	mu        sync.Mutex
	processes []*process
}

// process is a running executable, with what it was started from.
type process struct {
	*external.Process
	entry config.Executable
	file  os.FileInfo // nil if unknown
}

// runs reports whether starting e from file would give nothing new.
func (p *process) runs(e config.Executable, file os.FileInfo) bool {
	if !reflect.DeepEqual(p.entry, e) || !os.SameFile(p.file, file) {
		return false
	}
	unchanged := p.file.ModTime().Equal(file.ModTime()) && p.file.Size() == file.Size()
	return unchanged && p.Health().Up
}

func (p *process) offers(kind, name string) bool {
	return slices.ContainsFunc(p.Entries(), func(e plugins.Entry) bool { return e.Kind == kind && e.Name == name })
}

func (x *Executables) add(p *process) []plugins.Entry {
	x.mu.Lock()
	defer x.mu.Unlock()
	x.processes = append(x.processes, p)
	return p.Entries()
}

// Start runs e, unless an inherited process does, and returns what it offers.
func (x *Executables) Start(e config.Executable, log hclog.Logger) ([]plugins.Entry, error) {
	file, _ := os.Stat(e.Path) // Start explains a failure
	for _, p := range x.inherited {
		if p.runs(e, file) {
			return x.add(p), nil
		}
	}
	p, err := external.Start(external.Options{
		Path: e.Path, Args: e.Args, Dir: e.Dir, SHA256: e.SHA256, User: e.User,
		Abort: e.OnFailure == "abort", Lockstep: x.Lockstep, Logger: log.Named("plugin"),
	})
	if err != nil {
		return nil, err
	}
	return x.add(&process{p, e, file}), nil
}

// Catalogue returns the built-in plugins and the announced ones.
func (x *Executables) Catalogue() (plugins.Catalogue, error) {
	var entries []plugins.Entry
	for _, p := range x.processes {
		entries = append(entries, p.Entries()...)
	}
	return plugins.Registered().With(entries...)
}

// Close ends the processes that x itself has started.
func (x *Executables) Close() {
	var closing sync.WaitGroup
	for _, p := range x.processes {
		if !slices.Contains(x.inherited, p) {
			closing.Go(func() { p.Close() })
		}
	}
	closing.Wait()
	x.processes = nil
}
