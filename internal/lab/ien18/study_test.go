package ien18_test

import (
	"context"
	"fmt"
	"testing"

	"github.com/stackhost/stackhost/internal/lab/ien18"
	_ "github.com/stackhost/stackhost/plugins/isn/clock"
	_ "github.com/stackhost/stackhost/plugins/rto/rfc6298"
)

func Example() {
	study, _ := ien18.Parse("", []byte("ien18: {letter_size: 1, buffer_size: 10}"), nil)
	results, _ := study.Run(context.Background())
	for _, run := range results {
		fmt.Printf("%s: %.0f packets a letter\n", run.Windowing, run.PacketsPerLetter)
	}
	// Output:
	// old: 10 packets a letter
	// fixed: 1 packets a letter
}

func TestLettersCrossFragmentingGateways(t *testing.T) {
	study, err := ien18.Parse("", []byte(`
ien18: {letter_size: 3000, buffer_size: 1000, buffers: 8}
path: {gateways: [200, 330], loss: 2%, reorder: 5%}`), nil)
	if err != nil {
		t.Fatal(err)
	}
	if results, err := study.Run(t.Context()); err != nil || results[1].Fragments < 2000 {
		t.Errorf("%+v, %v", results, err)
	}
}

func TestMistakesAreRefused(t *testing.T) {
	for _, text := range []string{"ien18: {buffers: 7000}", "path: {gateways: [34]}", "ien18: {rto: none}", "flows: []"} {
		if _, err := ien18.Parse("", []byte(text), nil); err == nil {
			t.Errorf("%s passes", text)
		}
	}
}
