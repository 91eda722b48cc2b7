//go:build linux && (amd64 || arm64)

package main

import (
	"errors"
	"io"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/stackhost/stackhost/internal/test/testenv"
)

func TestMain(m *testing.M) {
	playRole()
	m.Run()
}

func TestEveryStackCarriesEveryKindOfLoad(t *testing.T) {
	if !testenv.InNamespace(t) {
		return
	}
	device, err := os.OpenFile("/dev/net/tun", os.O_RDWR, 0)
	testenv.Need(t, err == nil, "/dev/net/tun")
	device.Close()

	o, err := parseOptions(strings.Fields(
		"-rounds 1 -time 150ms -path-time 600ms up:2 down rr:2 crr idle:500 plain send-clean recv-loss1"), io.Discard)
	if err != nil {
		t.Fatal(err)
	}
	results := measure(o, io.Discard)
	for _, r := range results {
		if r.err != nil || r.Figure <= 0 {
			t.Errorf("%v: figure %v, error %v", r.trial, r.Figure, r.err)
		}
		// The margin is for what was held behind a hole when counting began.
		if r.trial.Work.Group == impaired && r.Figure*8 > 2*pathRate {
			t.Errorf("%v: %.0f bytes a second cannot have crossed the relay", r.trial, r.Figure)
		}
	}
	text := report(o, results)
	for _, w := range o.works {
		if !strings.Contains(text, "| "+w.Name+" ") {
			t.Errorf("no row for %s in:\n%s", w.Name, text)
		}
	}
}

func TestRowHasMediansOfTheBestSetUp(t *testing.T) {
	w := workload{Name: "down:1", Kind: "down"}
	var results []result
	add := func(t trial, gigabits ...float64) {
		t.Work = w
		for _, g := range gigabits {
			results = append(results, result{trial: t, reading: reading{Figure: g * 1e9 / 8}})
		}
	}
	add(trial{Stack: stackhost}, 30, 1, 12)
	add(trial{Stack: gvisor}, 2, 9, 3)
	add(trial{Stack: gvisor, NoRACK: true}, 5, 3)
	add(trial{Stack: kernel}, 40)
	results = append(results, result{trial: trial{Work: w, Stack: kernel}, err: errors.New("reset")})

	want := []string{"down:1", "Gbit/s", "12.00", "4.00", "failed", "3.00", "-"}
	if got := row(w, []string{stackhost, gvisor, kernel}, results); !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestBadArguments(t *testing.T) {
	for args, want := range map[string]string{
		"sideways":       "unknown workload",
		"up:0":           "the count",
		"rr:many":        "the count",
		"-stacks lwip":   "unknown stack",
		"up -rounds 0":   "above zero",
		"-path-time -1s": "above zero",
	} {
		_, err := parseOptions(strings.Fields(args), io.Discard)
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", args, err, want)
		}
	}
}
