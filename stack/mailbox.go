package stack

import (
	"sync"

	"github.com/stackhost/stackhost/core"
)

// mailbox holds work from plugins that answer later. They may post while the
// stack's lock is held, so a goroutine, which lives while there is mail, does it.
type mailbox struct {
	mu      sync.Mutex
	waiting []func(core.Time)
	busy    bool
}

func (s *Stack) post(do func(core.Time)) {
	m := &s.mail
	m.mu.Lock()
	defer m.mu.Unlock()
	m.waiting = append(m.waiting, do)
	if !m.busy {
		m.busy = true
		go s.deliverMail()
	}
}

func (s *Stack) deliverMail() {
	m := &s.mail
	for {
		m.mu.Lock()
		batch := m.waiting
		m.waiting = nil
		m.busy = len(batch) > 0
		m.mu.Unlock()
		if len(batch) == 0 {
			return
		}
		s.mu.Lock()
		if !s.closed {
			now := s.now()
			for _, do := range batch {
				do(now)
			}
		}
		s.flushAndUnlock()
	}
}
