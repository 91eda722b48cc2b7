package plugincheck

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"time"

	"github.com/stackhost/stackhost/internal/test/battery"
)

const (
	// A plugin that loses this share of its packets has caused congestion collapse.
	collapse = 0.5
	// stallGrace is the extra time for a flow that is silent, as after a long backoff.
	stallGrace = 5 * time.Minute
)

// changingPaths runs the battery. A sound algorithm may be slow to recover on some
// path, so missing a bound is only reported. What fails is a broken connection, one
// that never resumes, and collapse. fresh returns the plugin for one run, and a
// function that says afterwards what it did wrong.
func (s *subject) changingPaths(ctx context.Context, fresh func() (plugin any, fault func() error)) {
	scenarios := battery.Short()
	buffers := "256KiB"
	if s.FullBattery {
		scenarios = battery.Full()
		buffers = "16MiB"
	}
	// The buffers bound the work that a runaway window causes.
	selecting := func(plugin string) string {
		return fmt.Sprintf("%s: %s, send_buffer: %s, receive_buffer: %[3]s", s.entry.Kind, plugin, buffers)
	}
	play := func(trial battery.Trial) (battery.Figures, error) {
		plugin, fault := fresh()
		catalogue, err := s.catalogue(plugin)
		if err != nil {
			return battery.Figures{}, err
		}
		figures, err := trial.Run(ctx, catalogue)
		return figures, errors.Join(err, fault())
	}
	for _, scenario := range scenarios {
		scenario.Want.Delay = battery.AnyDelay // the plugin has not said what it promises
		trial := battery.Trial{Scenario: scenario, TCP: selecting(alias), Seed: 1}
		missed := ""
		ok := s.check(scenario.Name, "", func() (string, error) {
			figures, err := play(trial)
			// Among many flows, one may starve for no fault of its own.
			if err == nil && figures.Stalled > 0 && scenario.Flows <= 1 {
				err = resumes(trial, play)
			}
			if err != nil {
				return "", err
			}
			missed = scenario.Want.Missed(figures)
			return judge(figures.Loss < collapse, "less than half lost", "%v", figures)
		})
		result := &s.results[len(s.results)-1]
		if ok && missed != "" {
			result.Verdict = Measured
			result.Detail = fmt.Sprintf("weak: %s; a good result has %s", result.Detail, missed)
		}
		if result.Verdict != Pass && scenario.Cellular == 0 {
			trial.TCP = selecting(s.section())
			result.Scenario = trial.Text()
		}
	}
}

// resumes runs a trial in which a flow stalled again, for longer.
func resumes(trial battery.Trial, play func(battery.Trial) (battery.Figures, error)) error {
	trial.Duration += stallGrace
	figures, err := play(trial)
	if err == nil && figures.Stalled > 0 {
		return fmt.Errorf("a flow delivers nothing from %v to %v", trial.Settled, trial.Duration)
	}
	return err
}

// section returns the subject's name and settings as a file gives them.
func (s *subject) section() string {
	section := map[string]any{"name": s.entry.Name}
	maps.Copy(section, s.Settings)
	text, err := json.Marshal(section)
	if err != nil || len(s.Settings) == 0 {
		return s.entry.Name
	}
	return string(text)
}
