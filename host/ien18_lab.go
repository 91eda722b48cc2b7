package host

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/stackhost/stackhost/internal/lab/ien18"
	"github.com/stackhost/stackhost/internal/settings"
)

// withIEN18 makes "lab run" take the scenarios of the 1976 protocol too.
func withIEN18(run *cobra.Command) *cobra.Command {
	modern := run.RunE
	run.RunE = action(func(cmd *cobra.Command, args []string) error {
		// Only a regular file can be read twice.
		if info, err := os.Stat(args[0]); err == nil && info.Mode().IsRegular() {
			if text, err := settings.ReadFile(args[0]); err == nil && ien18.IsScenario(args[0], text) {
				return runIEN18Study(cmd, args[0], text)
			}
		}
		return modern(cmd, args)
	})
	return run
}

func runIEN18Study(cmd *cobra.Command, path string, text []byte) error {
	flags := cmd.Flags()
	if flags.Changed("shard") || flags.Changed("pcap") {
		return exitf(statusUsage, "--shard and --pcap do not apply to an ien18 scenario")
	}
	set, setErr := flags.GetStringArray("set")
	out, outErr := flags.GetString("out")
	if err := errors.Join(setErr, outErr); err != nil {
		return err
	}
	study, err := ien18.Parse(path, text, set)
	if err != nil {
		return &exitError{statusUsage, err.Error()}
	}
	results, err := study.Run(cmd.Context())
	if err != nil {
		return err
	}
	if err := results.WriteTable(cmd.OutOrStdout()); err != nil || out == "" {
		return err
	}
	var data bytes.Buffer
	file := filepath.Join(out, "ien18.json")
	if err := errors.Join(results.WriteJSON(&data), os.MkdirAll(out, 0o777), os.WriteFile(file, data.Bytes(), 0o666)); err != nil {
		return err
	}
	fmt.Fprintf(cmd.ErrOrStderr(), "Wrote %s\n", file)
	return nil
}
