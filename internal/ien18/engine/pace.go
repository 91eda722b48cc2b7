package engine

const (
	initialFlight = 10
	maxFlight     = 256
)

// pace limits the segments on the path. The memo has no such thing; it is the
// slow start and halving of later TCPs, and needs nothing new from the peer.
type pace struct {
	window, threshold int
	credit            int // segments acknowledged since window last grew
	duplicates        int
	// repairing and doubtful count the segments that were outstanding at the last
	// loss or timeout, and still are.
	repairing, doubtful int
}

// allowed counts each duplicate ACK as a segment that has left the path.
func (p *pace) allowed() int { return min(p.window+p.duplicates, maxFlight) }

// acknowledged reports whether the ACK stops at another hole.
func (p *pace) acknowledged(n int) (resend bool) {
	p.duplicates = 0
	p.doubtful = max(p.doubtful-n, 0)
	switch {
	case p.repairing > 0:
		p.repairing = max(p.repairing-n, 0)
	case p.window < p.threshold:
		p.window = min(p.window+n, p.threshold)
	default:
		p.credit += n
		if p.credit >= p.window {
			p.window = min(p.window+1, maxFlight)
			p.credit = 0
		}
	}
	return p.repairing > 0
}

// duplicate reports whether a repeated ACK shows that the first segment is lost.
func (p *pace) duplicate(sent, outstanding int) (resend bool) {
	p.duplicates = min(p.duplicates+1, sent)
	if p.repairing > 0 || p.doubtful > 0 || sent < 2 || p.duplicates < min(3, sent-1) {
		return false
	}
	p.halve(sent)
	p.repairing = outstanding
	return true
}

func (p *pace) halve(sent int) {
	p.threshold = max(min(sent, p.window)/2, 2)
	p.window = p.threshold
	p.credit = 0
}

func (p *pace) timedOut(outstanding int) {
	*p = pace{window: 1, threshold: max(min(outstanding, p.threshold)/2, 2), doubtful: outstanding}
}
