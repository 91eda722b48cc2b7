package host

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"strconv"
	"syscall"
	"time"

	"github.com/mattn/go-isatty"
	"github.com/spf13/cobra"

	"github.com/stackhost/stackhost/config"
	"github.com/stackhost/stackhost/host/internal/admin"
	"github.com/stackhost/stackhost/internal/settings"
)

// target is how a command finds a running stackhost.
type target struct{ socket, file string }

func (t *target) addFlags(cmd *cobra.Command) {
	cmd.Flags().StringVar(&t.socket, "socket", "", "ask the admin socket at `PATH`")
	cmd.Flags().StringVarP(&t.file, "config", "c", "", "ask the admin socket that `FILE` names")
}

// client starts none of the file's plugins, and minds no mistake outside its
// admin section: a file that a reload has refused must still lead to the reason.
func (t *target) client() (admin.Client, error) {
	switch {
	case t.socket != "":
		return admin.Client{Socket: t.socket}, nil
	case t.file == "":
		return admin.Client{}, exitf(statusUsage,
			"name the admin socket with --socket PATH, or a file that sets admin.socket with -c FILE")
	}
	text, err := settings.ReadFile(t.file)
	if err != nil {
		return admin.Client{}, &exitError{statusUsage, err.Error()}
	}
	var c config.Config
	switch d := settings.Decode(t.file, text, settings.Options{Env: os.Environ()}, &c); {
	case c.Admin.Socket != "":
		return admin.Client{Socket: c.Admin.Socket}, nil
	case d.Failed("admin"):
		message := fmt.Sprintf("%v\nName the socket with --socket PATH instead.", d.Err())
		return admin.Client{}, &exitError{statusUsage, message}
	}
	return admin.Client{}, exitf(statusUsage,
		"%s has no admin.socket; add one and restart, or use --socket PATH", t.file)
}

func statusCommand() *cobra.Command {
	return viewCommand("status", "Show a running stack's links, services, plugins and counters",
		admin.Client.Status, admin.StatusTable)
}

func connsCommand() *cobra.Command {
	cmd := viewCommand("conns", "Show a running stack's connections", admin.Client.Conns, admin.ConnsTable)
	cmd.AddCommand(connsSetCommand())
	return cmd
}

// viewCommand returns a command that prints what ask gets, once or again and again.
func viewCommand[T any](
	name, short string, ask func(admin.Client, context.Context) (T, error), table func(T) string,
) *cobra.Command {
	var to target
	var asJSON, watch bool
	var interval time.Duration
	const example = "  stackhost %s -c stack.yaml --watch\n  stackhost %[1]s --socket stackhost.sock --json"
	cmd := &cobra.Command{
		Use:     name,
		Short:   short,
		Example: fmt.Sprintf(example, name),
		Args:    noArguments,
		RunE: action(func(cmd *cobra.Command, _ []string) error {
			if interval <= 0 {
				return exitf(statusUsage, "--interval must be above zero")
			}
			client, err := to.client()
			if err != nil {
				return err
			}
			out := cmd.OutOrStdout()
			var before, after string
			if f, ok := out.(*os.File); watch && ok && isatty.IsTerminal(f.Fd()) {
				before = "\x1b[H\x1b[2J" // clears the screen
			} else if watch {
				after = "\n"
			}
			show := func(ctx context.Context) error {
				v, err := ask(client, ctx)
				switch {
				case err != nil:
				case asJSON:
					err = json.NewEncoder(out).Encode(v)
				default:
					_, err = fmt.Fprint(out, before, table(v), after)
				}
				return err
			}
			if watch {
				return repeat(cmd.Context(), interval, show)
			}
			return show(cmd.Context())
		}),
	}
	to.addFlags(cmd)
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON, a line for each answer")
	cmd.Flags().BoolVarP(&watch, "watch", "w", false, "ask again until interrupted")
	cmd.Flags().DurationVar(&interval, "interval", time.Second, "the pause of --watch")
	return cmd
}

// repeat calls show until it fails, or until a signal, which is no failure.
func repeat(ctx context.Context, interval time.Duration, show func(context.Context) error) error {
	ctx, stop := signal.NotifyContext(ctx, os.Interrupt, syscall.SIGTERM)
	defer stop()
	for {
		if err := show(ctx); err != nil && ctx.Err() == nil {
			return err
		}
		select {
		case <-ctx.Done():
			return nil
		case <-time.After(interval):
		}
	}
}

func connsSetCommand() *cobra.Command {
	var to target
	var id uint64
	var congestion string
	cmd := &cobra.Command{
		Use:     "set ID --congestion NAME",
		Short:   "Swap the congestion control of a live connection",
		Example: "  stackhost conns set 7 --congestion newreno -c stack.yaml",
		Args: func(_ *cobra.Command, args []string) (err error) {
			if len(args) == 0 {
				return errors.New("name a connection by its ID, which 'stackhost conns' shows")
			}
			id, err = strconv.ParseUint(args[0], 10, 64)
			if err != nil {
				return fmt.Errorf("%q is not the ID of a connection, which 'stackhost conns' shows", args[0])
			}
			if congestion == "" {
				return errors.New("name an algorithm with --congestion NAME")
			}
			return noArguments(nil, args[1:])
		},
		RunE: action(func(cmd *cobra.Command, _ []string) error {
			client, err := to.client()
			if err == nil {
				err = client.SetCongestion(cmd.Context(), id, congestion)
			}
			if err == nil {
				_, err = fmt.Fprintf(cmd.OutOrStdout(), "connection %d now uses %s\n", id, congestion)
			}
			return err
		}),
	}
	to.addFlags(cmd)
	cmd.Flags().StringVar(&congestion, "congestion", "",
		"the `NAME` of a built-in algorithm, or of one that a running executable offers")
	return cmd
}
