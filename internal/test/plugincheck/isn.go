package plugincheck

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/stackhost/stackhost/core"
)

const isnSamples = 64

func (s *subject) isn(ctx context.Context) {
	generator, ok := start[core.ISN](s)
	if !ok {
		return
	}
	s.check("follows a clock", "MUST-8", func() (string, error) {
		info := connection(0, true)
		last := generator.Generate(info)
		for i := range isnSamples {
			info.Now += time.Second
			info.Seed = connection(i+1, true).Seed
			next := generator.Generate(info)
			if int32(next-last) <= 0 {
				return "", fmt.Errorf("for the same endpoints it gave %d, and a second later %d; want a rise",
					last, next)
			}
			last = next
		}
		return "", nil
	})
	s.check("cannot be predicted", "MUST-9", func() (string, error) {
		other, err := build[core.ISN](s)
		if err != nil {
			return "", err
		}
		return "", unpredictable(generator, other)
	})
	s.transfers(ctx, generator, "isn: "+alias)
}

// unpredictable looks for the plain mistakes: a number that gives away that of
// the next port, and a hash without a key. It cannot prove a generator sound.
func unpredictable(ours, theirs core.ISN) error {
	steps := map[int32]bool{}
	near := 0
	shared := 0
	var last, lastTheirs int32
	for n := range isnSamples + 1 {
		info := connection(n, true)
		next := int32(ours.Generate(info))
		info.Secret = [16]byte{2}
		info.Seed = ^info.Seed
		nextTheirs := int32(theirs.Generate(info))
		if step := next - last; n > 0 {
			steps[step] = true
			if step > -1<<24 && step < 1<<24 {
				near++
			}
			if step == nextTheirs-lastTheirs {
				shared++
			}
		}
		last = next
		lastTheirs = nextTheirs
	}
	switch {
	case len(steps) < isnSamples*3/4 || near > isnSamples/4:
		return errors.New("the number for one port gives away that for the next")
	case shared > isnSamples/4:
		return errors.New("another stack can work out its numbers; mix in ConnInfo.Secret")
	}
	return nil
}
