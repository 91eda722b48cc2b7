package drivers

// Reporter is a Driver that tells what it has dropped or failed to send. A stack
// shows that in its own Stats, and logs the failures.
//
// A driver that wraps another starts from [StatsOf] the inner one, and adds its own.
type Reporter interface {
	Driver
	// Stats returns the figures since the driver was opened, in memory that the
	// caller may change. Any goroutine may call it at any time, also after Close.
	Stats() Stats
}

// StatsOf returns the figures of d, which are zero unless it is a [Reporter].
func StatsOf(d Driver) Stats {
	if r, ok := d.(Reporter); ok {
		return r.Stats()
	}
	return Stats{}
}

// Stats is what a driver's Read and Write cannot tell their caller. A packet that
// Write refuses has no place here, as the caller knows of it.
type Stats struct {
	// Drops may name a direction and reason more than once. The counts then add up.
	Drops []Drop

	// The rest is for a driver that sends packets after Write has returned.

	// UnsentPackets and UnsentBytes are what Write has taken, but is still waiting
	// or could not be sent. A stack does not count that as sent.
	UnsentPackets, UnsentBytes uint64
	// SendErrors counts the sends that failed, and LastSendError is the latest cause.
	SendErrors    uint64
	LastSendError error
}

// Drop counts the packets that were dropped in one direction for one reason.
type Drop struct {
	Direction Direction
	// Reason is up to 40 lower-case letters, digits and underscores, like "too_big".
	// A stack keeps 32 reasons for each direction of a link. It counts further ones,
	// and those that are spelt otherwise, as "other".
	Reason  string
	Packets uint64
}

// Direction is the way that a packet was going.
type Direction string

// The directions.
const (
	In  Direction = "in"  // towards the stack
	Out Direction = "out" // away from it
)
