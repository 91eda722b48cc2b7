package study_test

import (
	"context"
	"fmt"
	"os"
	"testing"

	"github.com/stackhost/stackhost/internal/ien18/study"
	"github.com/stackhost/stackhost/internal/lab/stored"
	_ "github.com/stackhost/stackhost/plugins/isn/clock"
	_ "github.com/stackhost/stackhost/plugins/rto/rfc6298"
)

func Example() {
	s, _ := study.Parse("", []byte("ien18: {letter_size: 1, buffer_size: 10}"), nil)
	results, _ := s.Run(context.Background())
	for _, run := range results.Runs {
		fmt.Printf("%s: %.0f packets a letter\n", run.Windowing, run.PacketsPerLetter)
	}
	// Output:
	// old: 10 packets a letter
	// fixed: 1 packets a letter
}

func TestLettersCrossFragmentingGateways(t *testing.T) {
	s, err := study.Parse("", []byte(`
ien18: {letter_size: 3000, buffer_size: 1000, buffers: 8}
path: {gateways: [200, 330], loss: 2%, reorder: 5%}`), nil)
	if err != nil {
		t.Fatal(err)
	}
	if results, err := s.Run(t.Context()); err != nil || results.Runs[1].Fragments < 2000 {
		t.Errorf("%+v, %v", results, err)
	}
}

func TestMistakesAreRefused(t *testing.T) {
	for _, text := range []string{
		"ien18: {buffers: 7000}", "path: {gateways: [34]}", "ien18: {rto: none}", "flows: []", "format: 2",
	} {
		if _, err := study.Parse("", []byte(text), nil); err == nil {
			t.Errorf("%s passes", text)
		}
	}
}

// The samples stay as their release wrote them. A new format gets new ones.
func TestFormat1StillOpens(t *testing.T) {
	text, err := os.ReadFile("testdata/format1.yaml")
	if err == nil {
		_, err = study.Parse("format1.yaml", text, nil)
	}
	if err != nil {
		t.Error(err)
	}
	var r study.Results
	if err := stored.Read("testdata/format1.json", study.Format, &r); err != nil {
		t.Fatal(err)
	}
	if r.Title != "Every key" || r.Seed != 7 || len(r.Runs) != 2 ||
		r.Runs[1].Letters != 20 || r.Runs[1].Completion <= 0 {
		t.Errorf("got %+v", r)
	}
}
