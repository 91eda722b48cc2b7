package cubic

import "github.com/stackhost/stackhost/core"

// maxSegmentsPerAck is L of RFC 9406 §4.3, for a sender that does not pace.
const maxSegmentsPerAck = 8

// ackLimit bounds what one ACK adds to the window in slow start, and so the burst
// that it sets off. With offload, a train of up to 64 KiB leaves as one segment and
// is acknowledged as one. To count it as dozens would all but end slow start, so the
// limit is in units of the largest recent transmission.
type ackLimit struct {
	thisRound, lastRound int32
}

func (l *ackLimit) sent(bytes int) { l.thisRound = max(l.thisRound, int32(bytes)) }

// bytes must hear every ACK, and returns the most that a may add.
func (l *ackLimit) bytes(c *core.Control, a *core.Ack) int {
	unit := max(int(l.thisRound), int(l.lastRound), a.MSS)
	if a.RoundStart {
		l.lastRound = l.thisRound
		l.thisRound = 0
	}
	if a.Paced || c.PacingRate > 0 {
		return core.MaxWindow
	}
	return maxSegmentsPerAck * min(unit, core.MaxWindow/maxSegmentsPerAck)
}
