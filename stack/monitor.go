package stack

import (
	"cmp"
	"errors"
	"log/slog"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/stackhost/stackhost/drivers"
)

// A link's monitor logs its failed sends. Some drivers send after Write has returned,
// so a write sets a timer, which then asks the driver. An idle link has no timer, and
// a busy one is asked once a second.
const (
	checkDelay    = 50 * time.Millisecond // from a write to the question
	checkInterval = time.Second           // between questions
	logInterval   = 10 * time.Second      // between lines
)

// monitor watches one link's driver. It needs no lock of the stack's.
type monitor struct {
	driver     drivers.Driver
	sendsLater bool // the driver may, and reports how that went
	log        *slog.Logger
	armed      atomic.Bool // a check is to come
	totals     linkTotals
	panicked   sync.Once

	mu          sync.Mutex // guards the rest
	timer       *time.Timer
	closed      bool
	checkedAt   time.Time
	loggedAt    time.Time
	writeErrors uint64 // since the last line
	writeError  error  // the latest of those
	sendErrors  uint64 // the driver's count at the last line
}

// newMonitor takes a nil logger for none.
func newMonitor(name string, driver drivers.Driver, log *slog.Logger) *monitor {
	m := &monitor{driver: driver, log: cmp.Or(log, slog.New(slog.DiscardHandler)).With("link", name)}
	_, reports := driver.(drivers.Reporter)
	_, atOnce := driver.(interface{ SendsAtOnce() })
	m.sendsLater = reports && !atOnce
	return m
}

// written takes the error of each call of the driver's Write.
func (m *monitor) written(err error) {
	failed := err != nil && !errors.Is(err, drivers.ErrFull) && !errors.Is(err, net.ErrClosed)
	needsTimer := m.sendsLater && !m.armed.Load()
	if !failed && !needsTimer {
		return
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	if failed {
		m.writeErrors++
		m.writeError = err
	}
	m.arm(max(checkDelay, checkInterval-time.Since(m.checkedAt)))
}

func (m *monitor) arm(delay time.Duration) {
	switch {
	case m.closed, m.armed.Swap(true):
	case m.timer == nil:
		m.timer = time.AfterFunc(delay, m.check)
	default:
		m.timer.Reset(delay)
	}
}

// check logs the failures that are new, or waits until it may.
func (m *monitor) check() {
	m.armed.Store(false)
	if failures, cause := m.takeFailures(m.driverStats()); failures > 0 {
		m.log.Warn("the link fails to send", "failures", failures, "error", cause)
	}
}

func (m *monitor) takeFailures(stats drivers.Stats) (failures uint64, cause error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.checkedAt = time.Now()
	sendErrors := max(stats.SendErrors, m.sendErrors)
	failures = m.writeErrors + sendErrors - m.sendErrors
	if failures == 0 {
		return 0, nil
	}
	if wait := logInterval - time.Since(m.loggedAt); wait > 0 && !m.closed {
		m.arm(wait)
		return 0, nil
	}
	cause = stats.LastSendError
	if m.writeErrors > 0 {
		cause = m.writeError
	}
	m.loggedAt = m.checkedAt
	m.writeErrors = 0
	m.sendErrors = sendErrors
	return failures, cause
}

// driverStats returns nothing if the driver panics. Its figures are not worth the process.
func (m *monitor) driverStats() drivers.Stats {
	defer func() {
		if cause := recover(); cause != nil {
			m.panicked.Do(func() { m.log.Error("the driver's Stats panicked", "cause", cause) })
		}
	}()
	return drivers.StatsOf(m.driver)
}

// close logs the failures that are left. It follows the driver's Close.
func (m *monitor) close() {
	m.mu.Lock()
	m.closed = true
	if m.timer != nil {
		m.timer.Stop()
	}
	m.mu.Unlock()
	m.check()
}
