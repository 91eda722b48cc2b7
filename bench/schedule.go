//go:build linux && (amd64 || arm64)

package main

import (
	"fmt"
	"io"
	"sync"
	"time"
)

// With loss a sender's cycles are long and random, but they cost little to run.
const (
	lossyLonger = 3
	lossyAtOnce = 5
)

// trial is all that a client and its server need to know.
type trial struct {
	Work   workload
	Stack  string
	NoRACK bool // for gVisor
	Time   time.Duration
	Seed   uint64
}

func (t trial) String() string {
	if t.NoRACK {
		return t.Work.Name + " on " + t.Stack + " without RACK"
	}
	return t.Work.Name + " on " + t.Stack
}

// reading is a client's answer.
type reading struct {
	Figure float64
	// Lag is how late, on average, the relay delivered a packet.
	Lag time.Duration
}

type result struct {
	trial trial
	reading
	err error
}

// plan lists the trials. The stacks take turns within a round, so that a slow
// spell of the machine falls on all of them.
func plan(o options) (alone, full, lossy []trial) {
	for round := range o.rounds {
		for _, w := range o.works {
			list := &alone
			length := o.time
			switch {
			case w.Loss > 0:
				list = &lossy
				length = lossyLonger * o.pathTime
			case w.Group == impaired:
				list = &full
				length = o.pathTime
			}
			for _, stack := range o.stacks {
				if stack == kernel && w.Group == plain {
					continue
				}
				t := trial{Work: w, Stack: stack, Time: length, Seed: o.seed + uint64(round)}
				*list = append(*list, t)
				// RACK helps gVisor's sender on some paths and harms it on others.
				if stack == gvisor && w.Kind == "down" {
					t.NoRACK = true
					*list = append(*list, t)
				}
			}
		}
	}
	return alone, full, lossy
}

// measure runs the trials. Those that the path limits, not the processor, overlap.
func measure(o options, progress io.Writer) []result {
	alone, full, lossy := plan(o)
	fmt.Fprintf(progress, "running %d trials\n", len(alone)+len(full)+len(lossy))
	var mu sync.Mutex
	var results []result
	runAll := func(trials []trial, atOnce int) {
		var running sync.WaitGroup
		slots := make(chan struct{}, min(atOnce, len(trials)))
		for _, t := range trials {
			slots <- struct{}{}
			running.Go(func() {
				defer func() { <-slots }()
				r := result{trial: t}
				r.reading, r.err = runTrial(t)
				mu.Lock()
				defer mu.Unlock()
				results = append(results, r)
				if r.err != nil {
					fmt.Fprintf(progress, "%v: %v\n", t, r.err)
				} else if o.verbose {
					unit, scale, decimals := t.Work.unit()
					fmt.Fprintf(progress, "%v: %.*f %s\n", t, decimals, r.Figure*scale, unit)
				}
			})
		}
		running.Wait()
	}
	runAll(alone, 1)
	runAll(full, o.parallel)
	runAll(lossy, lossyAtOnce*o.parallel)
	return results
}
