// Package study runs the experiment of IEN 18 §2 in virtual time: the same
// letters cross the same path with the old windowing and with the memo's fix.
package study

import (
	"context"
	"fmt"
	"io"
	"text/tabwriter"
	"time"

	"github.com/stackhost/stackhost/internal/ien18/packet"
	"github.com/stackhost/stackhost/internal/lab/stored"
	"github.com/stackhost/stackhost/internal/settings"
)

// The versions of ien18.json and of the grammar of scenarios.
const (
	Format         = 1
	scenarioFormat = 1
)

// scenario is the grammar of a file. Its defaults are the memo's worst case.
type scenario struct {
	Format int    `setting:"format" default:"1" min:"1" max:"1"`
	Name   string `setting:"name"`
	Seed   uint64 `setting:"seed" default:"1"`
	TCP    struct {
		Letters    int             `setting:"letters" default:"100" min:"1" max:"1000000"`
		LetterSize int             `setting:"letter_size" default:"1" min:"1" max:"67108864"`
		BufferSize int             `setting:"buffer_size" default:"10" min:"1" max:"65535"`
		Buffers    int             `setting:"buffers" default:"1" min:"1" max:"65535"`
		ReadPause  time.Duration   `setting:"read_pause" min:"0s" max:"1m"`
		ISN        settings.Plugin `setting:"isn" plugin:"isn" default:"clock"`
		RTO        settings.Plugin `setting:"rto" plugin:"rto" default:"rfc6298"`
	} `setting:"ien18"`
	Path struct {
		RTT       time.Duration `setting:"rtt" default:"200ms" min:"1us" max:"1m"`
		Rate      int64         `setting:"rate" unit:"rate" min:"1kbit" max:"1000Gbit"`
		Loss      float64       `setting:"loss" unit:"share" min:"0%" max:"100%"`
		Reorder   float64       `setting:"reorder" unit:"share" min:"0%" max:"100%"`
		Duplicate float64       `setting:"duplicate" unit:"share" min:"0%" max:"100%"`
		Gateways  []int         `setting:"gateways"`
	} `setting:"path"`
}

// Study is a checked scenario.
type Study struct{ scenario scenario }

// IsScenario reports whether the text of a file has an ien18 section, which
// makes it one for [Parse].
func IsScenario(path string, text []byte) bool {
	return settings.DecodeFile(stored.ParseScenario(path, text), settings.Options{}, new(scenario)).Given("ien18")
}

// Parse reads the text of the file at path, under entries like "path.loss=1%".
// Its error lists every mistake.
func Parse(path string, text []byte, set []string) (*Study, error) {
	file := stored.ParseScenario(path, text)
	if err := stored.CheckScenario(file, scenarioFormat); err != nil {
		return nil, err
	}
	s := new(Study)
	d := settings.DecodeFile(file, settings.Options{Set: set}, &s.scenario)
	if t := &s.scenario.TCP; int64(t.Buffers)*int64(t.BufferSize) > 65535 {
		d.Errorf("ien18.buffers", "together they are more than the 65535 bytes that a window can offer")
	}
	for _, mtu := range s.scenario.Path.Gateways {
		if mtu <= packet.HeaderSize {
			d.Errorf("path.gateways", "an MTU of %d leaves no room after the header of %d bytes",
				mtu, packet.HeaderSize)
		}
	}
	if err := d.Err(); err != nil {
		return nil, err
	}
	return s, nil
}

// Run is the outcome with one windowing.
type Run struct {
	// Windowing is "old" or "fixed".
	Windowing string `json:"windowing"`
	Letters   int    `json:"letters"`
	// DataPackets are the sender's that carried data. AllPackets is all that both
	// ends sent. Both are counted before any gateway.
	DataPackets      uint64  `json:"data_packets"`
	AllPackets       uint64  `json:"all_packets"`
	PacketsPerLetter float64 `json:"packets_per_letter"`
	// Fragments is how many reached the receiver.
	Fragments uint64 `json:"fragments"`
	// Completion is when the last letter had been read, in seconds.
	Completion float64 `json:"completion_s"`
}

// Results is the content of ien18.json.
type Results struct {
	Format int    `json:"format"`
	Title  string `json:"title,omitempty"`
	Seed   uint64 `json:"seed"`
	// Runs is the old windowing's, then the fix's.
	Runs []Run `json:"runs"`
}

// Run simulates both windowings. It fails unless every letter arrives intact.
func (s *Study) Run(ctx context.Context) (*Results, error) {
	results := &Results{Format: Format, Title: s.scenario.Name, Seed: s.scenario.Seed}
	for _, windowing := range []string{"old", "fixed"} {
		r, err := simulate(ctx, &s.scenario, windowing)
		if err != nil {
			return nil, fmt.Errorf("with the %s windowing: %w", windowing, err)
		}
		results.Runs = append(results.Runs, r)
	}
	return results, nil
}

// WriteTable writes a row for each run.
func (r *Results) WriteTable(w io.Writer) error {
	t := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintln(t, "windowing\tletters\tdata packets\tpackets per letter\tall packets, both ways\tfragments\ttime")
	for _, run := range r.Runs {
		fmt.Fprintf(t, "%s\t%d\t%d\t%.2f\t%d\t%d\t%.2fs\n",
			run.Windowing, run.Letters, run.DataPackets, run.PacketsPerLetter,
			run.AllPackets, run.Fragments, run.Completion)
	}
	return t.Flush()
}
