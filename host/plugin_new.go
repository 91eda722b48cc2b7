package host

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/spf13/cobra"

	"github.com/stackhost/stackhost/host/internal/scaffold"
)

// released matches the versions that a module proxy can be expected to have.
var released = regexp.MustCompile(`^v\d+\.\d+\.\d+$`)

func pluginNewCommand() *cobra.Command {
	var request scaffold.Request
	var dir string
	cmd := &cobra.Command{
		Use:   "new KIND NAME [--dir DIR] [--sdk CHECKOUT]",
		Short: "Write a Go module with a working plugin to start from",
		Long: `Write a Go module with a working plugin, a test and a README. KIND is
congestion, rto, isn, option or driver. No file is ever replaced.`,
		Example:               "  stackhost plugin new congestion mycc --dir mycc",
		DisableFlagsInUseLine: true,
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) != 2 {
				return errors.New("give a kind and a name, as in: stackhost plugin new congestion mycc --dir mycc")
			}
			return nil
		},
		RunE: action(func(cmd *cobra.Command, args []string) error {
			request.Kind = args[0]
			request.Name = args[1]
			request.Version = released.FindString(strings.Fields(version())[0])
			files, err := request.Files()
			if err != nil {
				return exitf(statusUsage, "%v", err)
			}
			dir = cmp.Or(dir, request.Name)
			if err := scaffold.Write(dir, files); err != nil {
				return err
			}
			const nextSteps = `Wrote the %s plugin %s. Its code is in plugin/plugin.go. In %s, run:

  go mod tidy && go build -o %[2]s .
  stackhost plugin check ./%[2]s
`
			_, err = fmt.Fprintf(cmd.OutOrStdout(), nextSteps, request.Kind, request.Name, dir)
			return err
		}),
	}
	cmd.Flags().StringVar(&dir, "dir", "", "write the module in `DIR`; by default, NAME")
	cmd.Flags().StringVar(&request.Checkout, "sdk", "", "build against the stackhost source in `CHECKOUT`")
	return cmd
}
