package instance

import (
	"encoding/json"
	"log/slog"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

type loggedLine struct {
	Message    string `json:"@message"`
	Suppressed int
}

// logbook keeps the lines of a JSON log.
type logbook struct {
	mu    sync.Mutex
	lines []loggedLine
}

func (b *logbook) Write(text []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	var line loggedLine
	err := json.Unmarshal(text, &line)
	b.lines = append(b.lines, line)
	return len(text), err
}

// count returns how many lines start with prefix, and how many events they stand for.
func (b *logbook) count(prefix string) (lines, events int) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for _, line := range b.lines {
		if strings.HasPrefix(line.Message, prefix) {
			lines++
			events += 1 + line.Suppressed
		}
	}
	return lines, events
}

func TestFloodOfLogLinesIsLimitedAndCounted(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var book logbook
		limiter := newLogLimiter()
		log := limiter.asSlog(NewLogger("debug", "json", &book))
		standard := slog.NewLogLogger(log.Handler(), slog.LevelWarn)
		want := func(prefix string, lines, events int) {
			t.Helper()
			if l, e := book.count(prefix); l != lines || e != events {
				t.Errorf("%s: %d lines for %d events, want %d for %d", prefix, l, e, lines, events)
			}
		}
		flood := func(n int) {
			for i := range n {
				log.With("client", i).Warn("cannot connect")
				log.Debug("handshake failed")
				standard.Print("http: a text of the peer's, ", i)
				time.Sleep(time.Millisecond)
			}
		}
		flood(5500)
		log.Warn("something else")
		for range 50 {
			log.Info("link is up")
		}
		time.Sleep(3 * logPeriod)
		for _, prefix := range []string{"cannot", "handshake", "http"} {
			want(prefix, logBurst+6, 5500)
		}
		want("something else", 1, 1)
		want("link", 50, 50)

		flood(100)
		limiter.flush()
		want("cannot", 2*logBurst+7, 5600)
		time.Sleep(3 * logPeriod)
		want("cannot", 2*logBurst+7, 5600)
	})
}
