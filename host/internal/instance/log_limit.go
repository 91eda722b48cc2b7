package instance

import (
	"sync"
	"time"

	"github.com/hashicorp/go-hclog"
)

// This file keeps peers from filling the disk with our log.
//
// Each statement that logs may write a burst of lines. After that it writes one line a
// period: the latest, with the number of others that were suppressed. A period in which
// it has nothing to write gives it a new burst.
const (
	logBurst  = 10
	logPeriod = time.Second
)

// logSource is a statement that logs. Its message would not do as a key, as that of
// net/http contains what the peer chose.
type logSource struct {
	logger string
	pc     uintptr
}

type logLine struct {
	log     hclog.Logger
	level   hclog.Level
	message string
	pairs   []any
}

func (l logLine) write(more ...any) { l.log.Log(l.level, l.message, append(l.pairs, more...)...) }

// logLimiter holds the sources that have logged lately.
type logLimiter struct {
	mu      sync.Mutex
	sources map[logSource]*logRun
}

// logRun is a source's lines since it was last quiet.
type logRun struct {
	written int  // of its burst
	active  bool // it has logged in this period
	held    int
	latest  logLine
}

func newLogLimiter() *logLimiter { return &logLimiter{sources: map[logSource]*logRun{}} }

// admit reports whether line may be written now. Otherwise it counts the line.
func (l *logLimiter) admit(source logSource, line logLine) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	run := l.sources[source]
	if run == nil {
		run = &logRun{}
		l.sources[source] = run
		time.AfterFunc(logPeriod, func() { l.endPeriod(source) })
	}
	run.active = true
	if run.written < logBurst {
		run.written++
		return true
	}
	run.held++
	run.latest = line
	return false
}

func (l *logLimiter) endPeriod(source logSource) {
	l.mu.Lock()
	run := l.sources[source]
	ended := *run
	run.active = false
	run.held = 0
	if !ended.active {
		delete(l.sources, source)
	}
	l.mu.Unlock()
	ended.writeHeld()
	if ended.active { // only now, lest these pile up behind a log that blocks
		time.AfterFunc(logPeriod, func() { l.endPeriod(source) })
	}
}

// flush writes what is held back, for a program that is about to end.
func (l *logLimiter) flush() {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, run := range l.sources {
		run.writeHeld()
		run.held = 0
	}
}

func (r *logRun) writeHeld() {
	switch {
	case r.held == 1:
		r.latest.write()
	case r.held > 1:
		r.latest.write("suppressed", r.held-1)
	}
}
