package stack

import "net"

// This file writes the engine's packets to the drivers.
//
// A write is a system call, and most of a packet's cost. The engine only queues
// packets. Whichever goroutine is about to release Stack.mu takes a link's batch and
// writes it with the lock released. Meanwhile others add to the link's next batch and
// go on, and the same goroutine takes that too. So links use several cores, and one
// system call holds up no other connection.
//
// Each link also has a writer, a goroutine for what no caller should wait for: a full
// link, a link that never falls idle, and the last packets of a stack that is closed.

// maxTurns is how many batches a caller writes before it leaves a link to its writer.
const maxTurns = 8

// flushAndUnlock ends a call that may have given the engine work. It writes the
// queued packets to the links, releasing and retaking mu to do so, arranges for what
// is left, and releases mu.
func (s *Stack) flushAndUnlock() {
	s.writeLinks()
	s.schedule()
	s.mu.Unlock()
}

// writeLinks writes what the engine has for the links, and reports whether it
// released the lock to do so.
func (s *Stack) writeLinks() (unlocked bool) {
	for _, l := range s.links {
		for range maxTurns {
			if s.closed || !s.engine.Ready(l.index) {
				break
			}
			s.writeBatch(l)
			unlocked = true
		}
	}
	return unlocked
}

func (s *Stack) writeBatch(l *link) {
	batch := s.engine.Take(l.index)
	s.batchesTaken++
	n := 0
	err := net.ErrClosed
	if !l.unwritable {
		l.writing = true
		s.mu.Unlock()
		n, err = l.write(batch)
		s.mu.Lock()
		l.writing = false
	}
	if _, fault := err.(driverFault); fault { //nolint:errorlint // link.write does not wrap it
		l.unwritable = true
		s.fail(l, err)
		err = net.ErrClosed
	}
	now := s.now()
	s.engine.Written(now, l.index, n, err)
	s.batchWritten.wakeAll(s)
	if s.closed {
		s.noteWritten(now, n)
	}
}

// wakeWriters hands each link with packets left over to its writer.
func (s *Stack) wakeWriters() {
	for _, l := range s.links {
		if s.engine.Full(l.index) || s.engine.Ready(l.index) {
			l.wakeWriter()
		}
	}
}

func (l *link) wakeWriter() {
	if !l.writerWoken {
		l.writerWoken = true
		l.wake <- struct{}{}
	}
}

// runWriter writes to l each time that it is woken. If l is full, it first waits for room.
func (s *Stack) runWriter(l *link) error {
	for {
		select {
		case <-s.done:
			return nil
		case <-l.wake:
		}
		s.mu.Lock()
		if s.engine.Full(l.index) {
			s.mu.Unlock()
			if err := l.waitWritable(); err != nil {
				return err
			}
			s.mu.Lock()
		}
		l.writerWoken = false
		s.engine.Resume(s.now(), l.index)
		for s.closed && !s.closing.linksClosed && s.engine.Ready(l.index) {
			s.writeBatch(l)
		}
		s.flushAndUnlock()
	}
}
