// Package host is the stackhost program: it turns a configuration file into a
// running stack with services, and holds the commands.
//
// A binary with plugins of your own is their blank imports, one of package
// plugins/all for the built-in ones, and a call of [Main].
package host

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/stackhost/stackhost/host/internal/sandbox"
)

// Main runs the command line with the plugins and drivers that the program has
// imported, and exits. Call it first thing in main: the program starts itself
// again to set up a network namespace.
func Main() {
	sandbox.Keep()
	os.Exit(execute(os.Args[1:], os.Stdout, os.Stderr))
}

const (
	statusFailed = 1
	statusUsage  = 2 // or a mistake in the configuration
)

// exitError ends the program with a status and, unless it is empty, a message.
type exitError struct {
	status  int
	message string
}

func (e *exitError) Error() string { return e.message }

func exitf(status int, format string, args ...any) error {
	return &exitError{status, "stackhost: " + fmt.Sprintf(format, args...)}
}

func rootCommand(stdout, stderr io.Writer) *cobra.Command {
	root := group("stackhost", "A TCP stack in user space, made of plugins that a file chooses",
		demoCommand(), runCommand(), execCommand(), checkCommand(), schemaCommand(), statusCommand(), connsCommand(),
		pluginCommand(), labCommand(), ien18Command(), versionCommand())
	root.Version = version()
	root.SetVersionTemplate("stackhost {{.Version}}\n")
	// A group runs only to complain, which is no usage to show.
	usage := strings.Replace(root.UsageTemplate(), "if .Runnable", "if or (not .HasSubCommands) .HasExample", 1)
	root.SetUsageTemplate(usage)
	root.SilenceErrors = true
	root.SilenceUsage = true
	root.Flags().Bool("version", false, "print the version") // cobra's own would take -v for ever
	root.SetOut(stdout)
	root.SetErr(stderr)
	root.InitDefaultCompletionCmd()
	if completion, _, err := root.Find([]string{"completion"}); err == nil {
		needSubcommand(completion)
	}
	return root
}

func execute(args []string, stdout, stderr io.Writer) int {
	root := rootCommand(stdout, stderr)
	root.SetArgs(args)
	cmd, err := root.ExecuteC()
	if err == nil {
		return 0
	}
	exit, ok := errors.AsType[*exitError](err)
	if !ok { // every action gives an exitError, so this is about the command line
		exit = &exitError{statusUsage, fmt.Sprintf("stackhost: %v\nRun '%s --help' for usage.", err, cmd.CommandPath())}
	}
	if exit.message != "" {
		fmt.Fprintln(stderr, exit.message)
	}
	return exit.status
}

// action wraps the body of a command, whose errors are failures unless they
// carry a status of their own.
func action(body func(*cobra.Command, []string) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		err := body(cmd, args)
		if _, ok := errors.AsType[*exitError](err); ok || err == nil {
			return err
		}
		return exitf(statusFailed, "%v", err)
	}
}

// group returns a command that only holds others.
func group(name, short string, commands ...*cobra.Command) *cobra.Command {
	g := &cobra.Command{Use: name, Short: short}
	needSubcommand(g)
	g.AddCommand(commands...)
	return g
}

// needSubcommand makes a missing or unknown one wrong usage. Left to itself,
// cobra would answer with help and status 0.
func needSubcommand(g *cobra.Command) {
	g.Args = cobra.ArbitraryArgs
	g.SuggestionsMinimumDistance = 2
	g.RunE = func(cmd *cobra.Command, args []string) error {
		if len(args) == 0 {
			return &exitError{statusUsage, strings.TrimSpace(cmd.UsageString())}
		}
		if near := cmd.SuggestionsFor(args[0]); len(near) > 0 {
			return fmt.Errorf("unknown command %q; did you mean %q?", args[0], near[0])
		}
		return fmt.Errorf("unknown command %q", args[0])
	}
}

func noArguments(_ *cobra.Command, args []string) error {
	if len(args) > 0 {
		return fmt.Errorf("unexpected argument %q", args[0])
	}
	return nil
}
