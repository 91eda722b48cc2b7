package instance

import (
	"os"
	"syscall"
	"time"
)

// Serve reloads from source at each signal on hangUp. It returns when the stack
// has failed or a signal has come on stop. SIGTERM first lets connections drain.
func (in *Instance) Serve(source Source, hangUp, stop <-chan os.Signal) {
	var sweep <-chan time.Time
	for {
		if sweep == nil && len(in.leaving)+len(in.retiring) > 0 {
			sweep = time.After(in.sweepPause())
		}
		select {
		case <-hangUp:
			in.reload(source)
		case <-sweep:
			sweep = nil
			in.sweep()
		case sig := <-stop:
			in.log.Info("stopping", "signal", sig.String())
			if sig == syscall.SIGTERM {
				in.drain(stop)
			}
			return
		case <-in.stack.Done():
			return
		}
	}
}
