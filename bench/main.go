//go:build linux && (amd64 || arm64)

package main

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"time"
)

const usage = `Usage: make bench ARGS='[flags] [workload or group]...'

Workloads, with :N for the number of connections or clients (1):
  up, down              Gbit/s into the stack, and out of it
  rr                    one-byte round trips a second
  crr                   connections a second, each with one round trip
  idle                  growth of the server's resident memory for each connection
  plain-up, plain-down  up and down without offloads
  send-PATH, recv-PATH  goodput as sender, and as receiver, at 100 Mbit/s and 40 ms;
                        PATH is clean, loss0.1, loss1 or reorder1
Groups: offload, plain, impaired. The default is all three.

Flags:
`

// The stacks.
const (
	stackhost = "stackhost"
	gvisor    = "gvisor"
	kernel    = "kernel"
)

type options struct {
	works            []workload
	stacks           []string
	rounds, parallel int
	seed             uint64
	time, pathTime   time.Duration
	verbose          bool
}

func main() {
	playRole()
	if err := run(os.Args[1:], os.Stdout, os.Stderr); err != nil && !errors.Is(err, flag.ErrHelp) {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func run(args []string, out, progress io.Writer) error {
	o, err := parseOptions(args, progress)
	if err != nil {
		return err
	}
	results := measure(o, progress)
	if _, err := io.WriteString(out, report(o, results)); err != nil {
		return err
	}
	if i := slices.IndexFunc(results, func(r result) bool { return r.err != nil }); i >= 0 {
		return fmt.Errorf("not every trial gave a figure: %v: %w", results[i].trial, results[i].err)
	}
	return nil
}

func parseOptions(args []string, help io.Writer) (options, error) {
	var o options
	flags := flag.NewFlagSet("bench", flag.ContinueOnError)
	flags.SetOutput(help)
	flags.Usage = func() {
		fmt.Fprint(help, usage)
		flags.PrintDefaults()
	}
	stacks := flags.String("stacks", "stackhost,gvisor,kernel",
		"stacks to measure; ratios are the first over each other")
	flags.IntVar(&o.rounds, "rounds", 3, "trials for each median")
	flags.DurationVar(&o.time, "time", 2*time.Second, "length of a trial")
	flags.DurationVar(&o.pathTime, "path-time", 7*time.Second,
		"length of a trial on an impaired path; three times that with loss")
	flags.IntVar(&o.parallel, "parallel", 5, "trials at once on impaired paths; five times that with loss")
	flags.Uint64Var(&o.seed, "seed", 1, "seed of loss and reordering in the first round")
	flags.BoolVar(&o.verbose, "v", false, "print the figure of each trial")

	var names []string
	for len(args) > 0 { // flags may follow workloads
		if err := flags.Parse(args); err != nil {
			return o, err
		}
		args = flags.Args()
		if len(args) > 0 {
			names = append(names, args[0])
			args = args[1:]
		}
	}
	if o.rounds < 1 || o.parallel < 1 || o.time <= 0 || o.pathTime <= 0 {
		return o, errors.New("-rounds, -parallel, -time and -path-time must be above zero")
	}
	for name := range strings.SplitSeq(*stacks, ",") {
		if name != stackhost && name != gvisor && name != kernel {
			return o, fmt.Errorf("unknown stack %q; use stackhost, gvisor or kernel", name)
		}
		if !slices.Contains(o.stacks, name) {
			o.stacks = append(o.stacks, name)
		}
	}
	var err error
	o.works, err = parseWorkloads(names)
	return o, err
}
