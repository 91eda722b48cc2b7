package core

import "time"

// RTO is a retransmission timeout policy: a factory, shared between connections
// and goroutines, of one Estimator for each connection.
type RTO interface {
	// Name returns the name under which the plugin is registered.
	Name() string
	NewEstimator(ConnInfo) Estimator
}

// EifelResponder is implemented by an RTO that also decides how sending resumes
// after a needless timeout.
type EifelResponder interface {
	// EifelResponse reports whether step 9 of RFC 4015 applies: the window restarts
	// from the data in flight, and slow start leads back to what it was. Otherwise
	// the window and the threshold get their old values at once.
	EifelResponse() bool
}

// Estimator sets one connection's retransmission timeout. It may also implement
// [Releaser].
type Estimator interface {
	// Update hears of an event and returns the timeout to use from now on,
	// backoff included. The core keeps it between 1 ms and 10 minutes.
	Update(RTOEvent) time.Duration
}

// RTOEventKind says what an RTOEvent reports. Later releases may add kinds, for
// which Update should return the timeout as it stands.
type RTOEventKind uint8

// The kinds of RTOEvent.
const (
	// RTOStart comes first, before the SYN or SYN-ACK is sent.
	RTOStart RTOEventKind = iota
	// RTOSample reports a measured round trip.
	RTOSample
	// RTOExpired reports that the timer ran out.
	RTOExpired
	// RTOEstablished reports the end of the handshake, after its sample.
	RTOEstablished
	// RTOSpurious reports that the last expiry was needless: the data was only
	// late. It comes before the sample of the ACK that showed this.
	RTOSpurious
	// RTOWake follows a call of the function given to a [Waker]. A timer that is
	// running moves with the answer.
	RTOWake
)

// RTOEvent is what an Estimator hears.
type RTOEvent struct {
	Kind RTOEventKind
	Now  Time

	// The other fields belong to RTOSample.

	RTT time.Duration
	// Ambiguous is true if the data was sent more than once and no timestamp
	// tells which copy arrived. RTT then counts from the last copy, and Karn's
	// rule (RFC 6298 §3) is to ignore it.
	Ambiguous bool
	// RoundStart is true for one sample in each round trip.
	RoundStart bool
	// Expected is about how many samples a round trip yields at present, at
	// least one (RFC 7323 Appendix G).
	Expected int
}

const (
	minRTO = time.Millisecond
	maxRTO = 10 * time.Minute
)
