package host

import (
	"bytes"
	"fmt"

	"github.com/spf13/cobra"
)

func checkCommand() *cobra.Command {
	var from source
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "check -c FILE [--print]",
		Short: "Validate a file, touching no device",
		Args:  from.needFile,
		RunE: action(func(cmd *cobra.Command, _ []string) error {
			defer from.running.Close()
			c, _, err := from.open(cmd)
			switch {
			case err != nil:
			case asJSON:
				_, err = fmt.Fprintf(cmd.OutOrStdout(), "%s\n", bytes.TrimSpace(c.JSON()))
			default:
				_, err = fmt.Fprintf(cmd.OutOrStdout(), "%s: ok\n", from.file)
			}
			return err
		}),
	}
	from.addFileFlag(cmd)
	from.addSetFlag(cmd)
	cmd.Flags().BoolVar(&asJSON, "print", false, "print the resolved settings as JSON")
	return cmd
}
