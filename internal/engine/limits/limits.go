// Package limits holds the defaults of what peers can make a stack hold. It is apart
// from the engine so that package config can share them without linking it.
package limits

import (
	"cmp"
	"fmt"
)

// Limits is stack.Limits, which describes the fields.
type Limits struct{ Backlog, HalfOpen, Orphans, TimeWait, Memory int }

// Validate refuses a negative limit.
func (l Limits) Validate() error {
	if min(l.Backlog, l.HalfOpen, l.Orphans, l.TimeWait, l.Memory) < 0 {
		return fmt.Errorf("a limit is negative: %+v", l)
	}
	return nil
}

// WithDefaults returns l with each zero field set to its default.
func (l Limits) WithDefaults() Limits {
	return Limits{
		Backlog:  cmp.Or(l.Backlog, 4096),
		HalfOpen: cmp.Or(l.HalfOpen, 4096),
		Orphans:  cmp.Or(l.Orphans, 16384),
		TimeWait: cmp.Or(l.TimeWait, 65536),
		Memory:   cmp.Or(l.Memory, 1<<30),
	}
}
