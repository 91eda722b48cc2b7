package instance

import (
	"os"
	"slices"
	"time"
)

// drain refuses new connections, and waits for the live ones to end, for the
// file's drain_timeout to pass or for another signal.
func (in *Instance) drain(signals <-chan os.Signal) {
	in.mu.Lock()
	in.draining = true
	in.mu.Unlock()
	servers := slices.Concat(in.servers, in.leaving)
	for _, srv := range servers {
		srv.stopListening()
		srv.service.Drain()
	}
	// A proxy has no connection on the stack while it dials or writes out its
	// last data, and a closed connection has no service while it does the same.
	busy := func() bool {
		return slices.ContainsFunc(servers, func(s *server) bool { return s.service.Busy() }) || in.liveConns() > 0
	}
	if !busy() {
		return
	}
	in.log.Info("draining", "connections", in.liveConns(), "timeout", in.config.DrainTimeout.String())
	limit := time.After(in.config.DrainTimeout)
	poll := time.Tick(20 * time.Millisecond)
	for busy() {
		select {
		case <-poll:
		case <-in.stack.Done():
			return
		case <-limit:
			in.log.Warn("drain_timeout has passed; resetting what is left", "connections", in.liveConns())
			return
		case sig := <-signals:
			in.log.Warn("draining is cut short; resetting what is left",
				"signal", sig.String(), "connections", in.liveConns())
			return
		}
	}
	in.log.Info("drained")
}

func (in *Instance) liveConns() int {
	s := in.stack.Stats()
	return s.Conns - s.TimeWait
}
