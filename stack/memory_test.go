package stack_test

import (
	"testing"

	"github.com/stackhost/stackhost/stack"
)

func TestReserveGrantsWhatFitsAndTheLeastInAnyCase(t *testing.T) {
	const limit = 1 << 20
	s, err := stack.New(stack.Config{Limits: stack.Limits{Memory: limit}})
	if err != nil {
		t.Fatal(err)
	}
	defer s.Close()
	total := 0
	for _, step := range []struct{ least, most, want int }{
		{0, limit - 100, limit - 100},
		{10, 500, 100},
		{10, 500, 10},
		{0, 500, 0},
		{-5, -5, 0},
	} {
		got := s.Reserve(step.least, step.most)
		total += got
		if memory := s.Stats().Memory; got != step.want || memory != total {
			t.Errorf("%+v: granted %d, and Stats shows %d of %d", step, got, memory, total)
		}
	}
	s.Release(total + 1000)
	if memory := s.Stats().Memory; memory != 0 {
		t.Errorf("Stats shows %d after more than all was released", memory)
	}
}
