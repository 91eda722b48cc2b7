package stack

// Reserve counts a buffer of the program's own against Limits.Memory, so that one
// limit covers a proxy's buffers as well as the connections'. It grants up to most
// bytes, as far as they fit, and least bytes even if they do not. It returns the
// amount, which stays in Stats.Memory until it is given to [Stack.Release].
func (s *Stack) Reserve(least, most int) int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.engine.Reserve(least, most)
}

// Release gives back n bytes that [Stack.Reserve] granted.
func (s *Stack) Release(n int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.engine.Release(n)
}
