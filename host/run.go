package host

import (
	"cmp"
	"os"
	"os/signal"
	"syscall"

	"github.com/hashicorp/go-hclog"
	"github.com/spf13/cobra"

	"github.com/stackhost/stackhost/config"
	"github.com/stackhost/stackhost/host/internal/instance"
)

func runCommand() *cobra.Command {
	var from source
	cmd := &cobra.Command{
		Use:     "run -c FILE",
		Short:   "Serve until SIGINT or SIGTERM; SIGHUP reloads the file",
		Example: "  stackhost run -c stack.yaml --set tcp.congestion=newreno",
		Args:    from.needFile,
		RunE: action(func(cmd *cobra.Command, _ []string) error {
			defer from.running.Close()
			// A reload that is asked for while plugins start must not end the process.
			hangUp := make(chan os.Signal, 1)
			signal.Notify(hangUp, syscall.SIGHUP)
			c, log, err := from.open(cmd)
			if err != nil {
				return err
			}
			err = run(cmd, &from, c, log, hangUp)
			if err != nil && log.IsError() {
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

	in, err := instance.Start(c, instance.Options{Running: &from.running, Log: log, Version: version()})
	if err != nil {
		return err
	}
	log.Info("ready")
	reload := func(running *instance.Executables) (*config.Config, error) {
		c, _, err := from.loadWith(cmd, running, log)
		return c, err
	}
	in.Serve(instance.Source{File: from.file, Load: reload}, hangUp, stop)
	signal.Stop(stop) // one more ends the process
	return cmp.Or(in.Stack().Err(), in.Close())
}
