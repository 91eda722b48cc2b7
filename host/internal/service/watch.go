package service

import (
	"sync"
	"time"
)

// An end that nobody reads is asked whether it is broken, at pauses that grow from
// the first of these to the second.
const (
	firstWatch   = 100 * time.Millisecond
	slowestWatch = time.Second
)

// watch notices the failure of an end while no Read is there to do so: when
// its data cannot be passed on, and after its half-close.
type watch struct {
	onFailure func()
	end       *end

	mu    sync.Mutex
	timer *time.Timer
	pause time.Duration // zero when stopped
}

func (w *watch) start() {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.pause = firstWatch
	if w.timer == nil {
		w.timer = time.AfterFunc(w.pause, w.look)
	} else {
		w.timer.Reset(w.pause)
	}
}

func (w *watch) stop() {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.pause = 0
	if w.timer != nil {
		w.timer.Stop()
	}
}

func (w *watch) look() {
	if w.end.broken() {
		w.onFailure()
		return
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.pause > 0 {
		w.pause = min(2*w.pause, slowestWatch)
		w.timer.Reset(w.pause)
	}
}
