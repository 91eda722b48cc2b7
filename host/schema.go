package host

import (
	"reflect"

	"github.com/spf13/cobra"

	"github.com/stackhost/stackhost/config"
	"github.com/stackhost/stackhost/internal/settings/reference"
	"github.com/stackhost/stackhost/lab"
	"github.com/stackhost/stackhost/plugins"
)

const referencePreface = "Every key of a configuration file and of the built-in plugins. " +
	"[configuration.md](configuration.md) explains\n" +
	"the formats and how values are written. " +
	"`make generate-settings` writes this page from the settings types: edit their tags."

func schemaCommand() *cobra.Command {
	var scenario, markdown bool
	cmd := &cobra.Command{
		Use:     "schema [--lab | --markdown]",
		Short:   "Print the JSON Schema of configuration files, for an editor",
		Example: "  stackhost schema > stackhost.schema.json",
		Args:    noArguments,
		RunE: action(func(cmd *cobra.Command, _ []string) (err error) {
			file := reference.File{
				Title:   "stackhost settings",
				Type:    reflect.TypeFor[config.Config](),
				Plugins: plugins.Registered().Entries(),
			}
			var text []byte
			switch {
			case scenario:
				text, err = lab.JSONSchema()
			case markdown:
				text, err = file.Markdown(referencePreface)
			default:
				text, err = file.JSONSchema()
			}
			if err == nil {
				_, err = cmd.OutOrStdout().Write(text)
			}
			return err
		}),
	}
	cmd.Flags().BoolVar(&scenario, "lab", false, "print the schema of lab scenarios instead")
	cmd.Flags().BoolVar(&markdown, "markdown", false, "print the settings reference instead")
	cmd.MarkFlagsMutuallyExclusive("lab", "markdown")
	return cmd
}
