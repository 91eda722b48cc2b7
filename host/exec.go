package host

import (
	"errors"
	"slices"

	"github.com/hashicorp/go-hclog"
	"github.com/spf13/cobra"

	"github.com/stackhost/stackhost/config"
	"github.com/stackhost/stackhost/host/internal/instance"
	"github.com/stackhost/stackhost/host/internal/sandbox"
)

func execCommand() *cobra.Command {
	var from source
	cmd := &cobra.Command{
		Use:   "exec [-c FILE] -- COMMAND [ARG...]",
		Short: "Run a program in a private network that leads to the stack",
		Long: `Run a program in a private network namespace that leads to the stack, and
exit with its status. This needs no root and changes nothing on the host.

Without -c the stack is at 10.77.0.2 and fd77::2, and serves echo (port 7),
discard (9), chargen (19) and http (80). With -c the devices of the file's
tun and tap links are made inside the namespace.`,
		Example:               "  stackhost exec -- curl http://10.77.0.2/",
		DisableFlagsInUseLine: true,
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) == 0 {
				return errors.New("name a command to run, as in: stackhost exec -- curl http://10.77.0.2/")
			}
			return nil
		},
		RunE: action(func(cmd *cobra.Command, command []string) error {
			defer from.running.Close()
			c, log, err := from.open(cmd)
			if err != nil {
				return err
			}
			if !slices.ContainsFunc(c.Links, hasDevice) {
				return from.mistake("links",
					"exec needs a link with the driver tun or tap, for the command to reach the stack")
			}
			exit, err := runInside(c, &from.running, command, log)
			switch {
			case err != nil:
				return err
			case exit.Reason != "":
				return exitf(exit.Status, "%s", exit.Reason)
			}
			return &exitError{status: exit.Status}
		}),
	}
	cmd.Flags().SetInterspersed(false) // flags after the command's name are its own
	from.addFileFlag(cmd)
	from.addSetFlag(cmd)
	return cmd
}

// runInside runs command in a namespace that holds the devices of c.
func runInside(
	c *config.Config, running *instance.Executables, command []string, log hclog.Logger,
) (sandbox.Exit, error) {
	box, err := sandbox.New(command)
	if err != nil {
		return sandbox.Exit{}, err
	}
	defer box.Close()
	in, err := instance.Start(c, instance.Options{Running: running, Open: inside(box), Log: log, Version: version()})
	if err != nil {
		return sandbox.Exit{}, err
	}
	defer in.Close()

	ended := make(chan struct{})
	defer close(ended)
	go func() {
		select {
		case <-ended:
		case <-in.Stack().Done():
			if err := in.Stack().Err(); err != nil {
				log.Error("the stack has failed; the command runs on without it", "error", err)
			}
		}
	}()
	return box.Run()
}
