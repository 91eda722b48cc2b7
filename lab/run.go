package lab

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/stackhost/stackhost/internal/terminal"
	"github.com/stackhost/stackhost/plugins"
)

// RunOptions says how to run a study. The zero value runs it whole, on all
// cores, and writes no file.
type RunOptions struct {
	Output Output
	Shard  Shard
	// Jobs is how many runs go on at once.
	Jobs int
	// Capture adds a pcapng of each run to the output.
	Capture bool
	// SnapLength, unless zero, is how many bytes of each packet a capture keeps.
	SnapLength int
	// Progress, unless nil, hears often how many of the runs are done, with a
	// fraction for those under way. Its calls do not overlap.
	Progress func(done float64, total int)
}

// Run simulates every combination and repeat. If it fails, as it does when a
// plugin panics or ctx ends, the output folder keeps what it held.
func (s *Study) Run(ctx context.Context, o RunOptions) (*Results, error) {
	r := s.header
	if o.Shard != (Shard{}) {
		r.Shard = &o.Shard
		if !o.Shard.valid() {
			return nil, fmt.Errorf("there is no shard %v", o.Shard)
		}
	}
	b := &batch{study: s, options: o, results: &r, indexes: o.Shard.indexes(r.total())}
	r.Runs = make([]Run, len(b.indexes))
	if o.Output.Dir != "" {
		var err error
		b.folder, err = openFolder(o.Output, &r)
		if err != nil {
			return nil, err
		}
		defer b.folder.discard()
	} else if o.Capture {
		return nil, errors.New("a capture needs an output folder")
	}

	if s.shared {
		shared, stopShared, err := s.launchAgain()
		if err != nil {
			return nil, err
		}
		defer stopShared()
		b.shared = shared
	}

	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	var workers sync.WaitGroup
	var next atomic.Int64
	for range min(cmp.Or(max(o.Jobs, 0), runtime.GOMAXPROCS(0)), len(r.Runs)) {
		workers.Go(func() {
			for {
				i := next.Add(1) - 1
				if i >= int64(len(r.Runs)) || ctx.Err() != nil {
					return
				}
				if err := b.run(ctx, int(i)); err != nil {
					stop(fmt.Errorf("%s: %w", s.describe(b.indexes[i]), err))
				}
			}
		})
	}
	workers.Wait()
	err := context.Cause(ctx)
	if err == nil && b.folder != nil {
		err = b.folder.finish(&r)
	}
	if err != nil {
		return nil, err
	}
	return &r, nil
}

// batch is what the workers of one call of Run share.
type batch struct {
	study   *Study
	options RunOptions
	results *Results
	indexes []int
	folder  *folder            // nil if nothing is written
	shared  *plugins.Catalogue // nil unless the runs share their executables

	mu   sync.Mutex
	done float64
}

func (b *batch) run(ctx context.Context, slot int) error {
	index := b.indexes[slot]
	combination := index / b.results.Repeats
	repeat := index % b.results.Repeats
	catalogue := b.shared
	if catalogue == nil {
		own, stop, err := b.study.launchAgain()
		if err != nil {
			return err
		}
		defer stop()
		catalogue = own
	}
	sc, d := b.study.resolve(combination, catalogue)
	if err := d.Err(); err != nil {
		return err
	}
	sc.Seed += uint64(repeat)

	var reached time.Duration
	advance := func(now time.Duration) error {
		b.advance(float64(now-reached) / float64(sc.Duration))
		reached = now
		return ctx.Err()
	}
	run := &b.results.Runs[slot]
	play := func(capture io.Writer) (err error) {
		*run, err = simulate(sc, capture, b.options.SnapLength, advance)
		return err
	}
	var err error
	if b.options.Capture {
		err = b.folder.write(runFile(index, captureSuffix), play)
	} else {
		err = play(nil)
	}
	run.Index = index
	run.Params = b.study.params(combination)
	if err == nil && b.folder != nil {
		err = b.folder.writeRun(run)
	}
	b.results.trim(run)
	return err
}

func (b *batch) advance(by float64) {
	if b.options.Progress != nil {
		b.mu.Lock()
		defer b.mu.Unlock()
		b.done += by
		b.options.Progress(b.done, len(b.indexes))
	}
}

// describe names a run in a message.
func (s *Study) describe(index int) string {
	words := []string{fmt.Sprint("run ", index)}
	params := s.params(index / s.header.Repeats)
	for _, axis := range s.header.Sweep {
		words = append(words, terminal.Printable(axis.Key+"="+params[axis.Key]))
	}
	return strings.Join(words, ", ")
}
