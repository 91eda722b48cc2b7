package core

import "time"

// Time is a reading of the caller's monotonic clock: the time since an origin
// of its choice, never negative. As a deadline, zero means none.
type Time = time.Duration

// Earlier returns the deadline that comes first. Zero is no deadline, so it never does.
func Earlier(a, b Time) Time {
	if a == 0 || b == 0 {
		return max(a, b)
	}
	return min(a, b)
}
