// Package instance is what "stackhost run" keeps going: a stack with its services,
// the processes of its plugins and its admin socket, through reloads and a drain.
// It knows nothing of the command line.
package instance

import (
	"errors"
	"io"
	"slices"
	"sync"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/stackhost/stackhost/config"
	"github.com/stackhost/stackhost/config/launch"
	"github.com/stackhost/stackhost/drivers"
	"github.com/stackhost/stackhost/host/internal/admin"
	"github.com/stackhost/stackhost/host/internal/service"
	"github.com/stackhost/stackhost/stack"
)

// Instance is a running stack with its services. One goroutine starts, reloads
// and closes it, while those of the admin socket and the metrics look on.
type Instance struct {
	stack   *stack.Stack
	buffers *service.Buffers // shared by the services, through reloads too
	log     hclog.Logger
	limiter *logLimiter
	version string
	started time.Time

	servers []*server
	leaving []*server   // replaced or removed, but with connections
	views   []io.Closer // the admin socket and the metrics

	// swapping keeps a swap of algorithm from choosing a process that a reload is retiring.
	swapping sync.Mutex

	mu               sync.Mutex // guards changes to the rest
	config           *config.Config
	running          *Executables
	retiring         []*retiree
	draining         bool
	lastReload       *admin.Reload
	applied, refused int64
}

// Options is what an Instance needs beside its configuration.
type Options struct {
	// Running is the processes that loading the configuration has started. A
	// reload updates it, and the caller closes it after the Instance.
	Running *Executables
	// Open opens the driver of a link. Nil means [config.Link.Open].
	Open func(config.Link) (drivers.Driver, error)
	Log  hclog.Logger
	// Version is the program's, for the status.
	Version string
}

// Start runs what c describes. If it fails, it leaves nothing open.
func Start(c *config.Config, o Options) (*Instance, error) {
	limiter := newLogLimiter()
	s, err := launch.Stack(c, launch.Options{Logger: limiter.asSlog(o.Log), Open: o.Open})
	if err != nil {
		return nil, err
	}
	in := &Instance{
		stack: s, buffers: service.NewBuffers(s, c.Limits.Memory), log: o.Log, limiter: limiter,
		version: o.Version, started: time.Now(), config: c, running: o.Running,
	}
	servers, err := in.prepare(c.Services)
	if err == nil {
		in.switchTo(servers, o.Running.processes)
		err = in.openViews()
	}
	if err != nil {
		return nil, errors.Join(err, in.Close())
	}
	return in, nil
}

// Stack returns the running stack.
func (in *Instance) Stack() *stack.Stack { return in.stack }

// Close stops the stack first. That resets its connections, so no client takes
// a stream that was cut short for a whole one.
func (in *Instance) Close() error {
	err := in.stack.Close()
	for _, srv := range slices.Concat(in.servers, in.leaving) {
		err = errors.Join(err, srv.close())
	}
	for _, view := range in.views {
		err = errors.Join(err, view.Close())
	}
	var closing sync.WaitGroup
	for _, r := range in.retiring {
		closing.Go(func() { r.Close() })
	}
	closing.Wait()
	in.limiter.flush()
	return err
}
