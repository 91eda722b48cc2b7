package host

import (
	"io"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/stackhost/stackhost/internal/ien18/study"
	"github.com/stackhost/stackhost/internal/lab/stored"
)

// runIEN18Study is "lab run" for a scenario of the 1976 protocol.
func runIEN18Study(cmd *cobra.Command, path string, text []byte, set []string, out string) error {
	if flags := cmd.Flags(); flags.Changed("shard") || flags.Changed("pcap") {
		return exitf(statusUsage, "--shard and --pcap do not apply to an ien18 scenario")
	}
	s, err := study.Parse(path, text, set)
	if err != nil {
		return &exitError{statusUsage, err.Error()}
	}
	file := filepath.Join(out, "ien18.json")
	if out != "" {
		if err := stored.Replaceable[study.Results](file, study.Format); err != nil {
			return err
		}
	}
	results, err := s.Run(cmd.Context())
	if err != nil {
		return err
	}
	if err := results.WriteTable(cmd.OutOrStdout()); err != nil || out == "" {
		return err
	}
	return saveResult(cmd, file, func(w io.Writer) error { return stored.Encode(w, results) })
}
