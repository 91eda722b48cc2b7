package host

import (
	"cmp"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/spf13/cobra"

	"github.com/stackhost/stackhost/config"
)

func runCommand() *cobra.Command {
	var from source
	cmd := &cobra.Command{
		Use:     "run -c FILE",
		Short:   "Serve until SIGINT or SIGTERM; SIGHUP reloads the file",
		Example: "  stackhost run -c stack.yaml --set tcp.congestion=newreno",
		Args:    from.needFile,
		RunE: action(func(cmd *cobra.Command, _ []string) error {
			defer from.running.close()
			// A reload that is asked for while plugins start must not end the process.
			hangUp := make(chan os.Signal, 1)
			signal.Notify(hangUp, syscall.SIGHUP)
			c, log, err := from.open(cmd)
			if err != nil {
				return err
			}
			if err = run(cmd, &from, c, log, hangUp); err != nil && log.IsError() {
				log.Error("failed", "error", err) // in the log's format, for what collects it
				return &exitError{status: statusFailed}
			}
			return err
		}),
	}
	from.addFileFlag(cmd)
	from.addSetFlag(cmd)
	return cmd
}

func run(cmd *cobra.Command, from *source, c *config.Config, log hclog.Logger, hangUp <-chan os.Signal) error {
	// Signals are caught before any device is changed, so that none is left so.
	stop := make(chan os.Signal, 2)
	signal.Notify(stop, syscall.SIGINT, syscall.SIGTERM)
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE) // the log's reader may go

	in, err := start(c, &from.running, config.Link.Open, log)
	if err != nil {
		return err
	}
	log.Info("ready")
	var sweep <-chan time.Time
	for {
		if sweep == nil && len(in.leaving)+len(in.retiring) > 0 {
			sweep = time.After(in.sweepPause())
		}
		select {
		case <-hangUp:
			in.reload(cmd, from)
		case <-sweep:
			sweep = nil
			in.sweep()
		case sig := <-stop:
			log.Info("stopping", "signal", sig.String())
			if sig == syscall.SIGTERM {
				in.drain(stop)
			}
			signal.Stop(stop) // one more ends the process
			return cmp.Or(in.stack.Err(), in.Close())
		case <-in.stack.Done():
			return cmp.Or(in.stack.Err(), in.Close())
		}
	}
}
