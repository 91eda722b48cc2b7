package stack

// turns is how many batches a caller writes before it leaves a link that never
// falls idle to the link's own goroutine.
const turns = 8

// transmit writes what the engine has for the links, and reports whether it let go
// of the lock to do so. While one goroutine writes to a link, others add to its
// next batch and go on, and the writer takes that too.
func (s *Stack) transmit() (unlocked bool) {
	for _, l := range s.links {
		for turn := 0; turn < turns && !s.closed && s.engine.Ready(l.index); turn++ {
			batch := s.engine.Take(l.index)
			l.busy = true
			s.mu.Unlock()
			n, err := l.driver.Write(batch)
			s.mu.Lock()
			l.busy = false
			s.engine.Written(s.now(), l.index, n, err)
			s.written.open(s)
			unlocked = true
		}
	}
	return unlocked
}

// callWriters hands each link with packets left over to its own goroutine.
func (s *Stack) callWriters() {
	for _, l := range s.links {
		if s.engine.Full(l.index) || s.engine.Ready(l.index) {
			l.call()
		}
	}
}

func (l *link) call() {
	if !l.called {
		l.called = true
		l.calls <- struct{}{}
	}
}

// write transmits when it is called to, having waited for a full link to have room.
func (s *Stack) write(l *link) error {
	for {
		select {
		case <-s.done:
			return nil
		case <-l.calls:
		}
		s.mu.Lock()
		if s.engine.Full(l.index) {
			s.mu.Unlock()
			if err := l.driver.WaitWritable(); err != nil {
				return err
			}
			s.mu.Lock()
		}
		if l.called = false; !s.closed {
			s.engine.Resume(s.now(), l.index)
		}
		s.unlock()
	}
}
