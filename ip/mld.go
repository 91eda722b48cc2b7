package ip

import (
	"net/netip"
	"slices"
	"time"
)

// A switch that snoops on multicast listener discovery passes a neighbour
// solicitation only to those who have reported its group. This file is the
// listener's part of MLDv2 (RFC 3810 §6), with the defaults of §9.
const (
	robustness          = 2 // how often a change is reported
	unsolicitedInterval = time.Second
	version1Timeout     = robustness*125*time.Second + 10*time.Second
)

// listener is a link's solicited-node groups. Its timers are zero when not set.
type listener struct {
	groups    []*group
	byAddress map[netip.Addr]*group
	room      int // for one report, in bytes

	changesAt     time.Duration // when joins and leaves are next reported
	generalAt     time.Duration // when a general query is answered
	version1Until time.Duration // until when we speak MLDv1
}

type group struct {
	address  netip.Addr
	members  int // our addresses in it; none once we have left
	changes  int // how often our joining or leaving is still to be reported
	answerAt time.Duration
	sources  []netip.Addr // that the answer is about; none for all
}

func newListener(mtu int) *listener {
	return &listener{byAddress: map[netip.Addr]*group{}, room: min(mtu, minPathMTU6) - header6Len - len(mldOptions)}
}

// listenerOn returns nil unless link is an Ethernet link that has IPv6.
func (l *Layer) listenerOn(link int) *listener {
	if link == Loopback || l.links[link].ethernet == nil {
		return nil
	}
	return l.links[link].ethernet.listener
}

// joined returns the group at a, or nil if we are not in it.
func (s *listener) joined(a netip.Addr) *group {
	if g := s.byAddress[a]; g != nil && g.members > 0 {
		return g
	}
	return nil
}

func (s *listener) join(a netip.Addr) {
	g := s.byAddress[a]
	if g == nil {
		g = &group{address: a, changes: robustness}
		s.groups = append(s.groups, g)
		s.byAddress[a] = g
		s.changesAt = atOnce
	}
	g.members++
}

// leave takes one of our addresses out of the group at a.
func (l *Layer) leave(link int, a netip.Addr) {
	s := l.listenerOn(link)
	g := s.byAddress[a]
	g.members--
	if g.members == 0 {
		g.cancelAnswer()
		g.changes = robustness
		s.changesAt = atOnce
		l.reportsAt = atOnce
	}
}

func (g *group) cancelAnswer() {
	g.answerAt = 0
	g.sources = nil
}

// inputMLD takes the ICMPv6 message b, a query or an MLDv1 report, out of packet.
func (l *Layer) inputMLD(now time.Duration, link int, packet, b []byte) {
	s := l.listenerOn(link)
	var q query
	switch {
	case s == nil:
		l.drop(dropICMP)
	case !isSoundMLD(packet) || len(b) < mld1Len:
		l.drop(dropMalformed)
	case b[0] == icmp6Report1:
		// In MLDv1 one listener answers for all (RFC 2710 §4).
		if g := s.joined(addr6(b[8:])); g != nil && now < s.version1Until {
			g.cancelAnswer()
		}
	case !q.parse(b):
		l.drop(dropMalformed)
	default:
		l.inputQuery(now, s, &q)
	}
}

// inputQuery follows RFC 3810 §6.2 and §8.2.1.
func (l *Layer) inputQuery(now time.Duration, s *listener, q *query) {
	if q.version1 {
		s.useVersion1(now)
	}
	version1 := now < s.version1Until
	at := l.randomTime(now, q.maxDelay)
	switch g := s.joined(q.group); {
	case q.group.IsUnspecified() && version1: // each group has its own delay
		for _, g := range s.groups {
			if g.members > 0 {
				l.scheduleAnswer1(now, g, q.maxDelay)
			}
		}
	case g == nil && !q.group.IsUnspecified():
		l.drop(dropICMP)
	case version1:
		l.scheduleAnswer1(now, g, q.maxDelay)
	case s.generalAt != 0 && s.generalAt <= at: // that answer will do
	case g == nil:
		s.generalAt = at
		l.reportsAt = earlier(l.reportsAt, at)
	default:
		g.addSources(q.sources, (s.room-report2Len-recordLen)/addressLen)
		g.answerAt = earlier(g.answerAt, at)
		l.reportsAt = earlier(l.reportsAt, at)
	}
}

// useVersion1 cancels the answers of MLDv2. RFC 3810 §8.2.1 also cancels the repeat
// of a join. We keep it: a bridge sends a query as it opens a port, which is just when
// our first report is lost, and the answer may take ten seconds.
func (s *listener) useVersion1(now time.Duration) {
	if now >= s.version1Until {
		s.generalAt = 0
		for _, g := range s.groups {
			g.cancelAnswer()
		}
	}
	s.version1Until = now + version1Timeout
}

// scheduleAnswer1 leaves a timer alone if it ends soon enough (RFC 2710 §4).
func (l *Layer) scheduleAnswer1(now time.Duration, g *group, maxDelay time.Duration) {
	if g.answerAt == 0 || g.answerAt > now+max(maxDelay, 1) {
		g.answerAt = l.randomTime(now, maxDelay)
		l.reportsAt = earlier(l.reportsAt, g.answerAt)
	}
}

// addSources notes what a query for g asks about. Beyond limit, the answer is
// about all sources, which is just as true and bounds the list (RFC 3810 §10.1).
func (g *group) addSources(sources []byte, limit int) {
	allAreDue := g.answerAt != 0 && len(g.sources) == 0
	if allAreDue || len(sources) == 0 {
		g.sources = nil
		return
	}
	for b := range slices.Chunk(sources, addressLen) {
		if slices.Contains(g.sources, addr6(b)) {
			continue
		}
		if len(g.sources) >= limit {
			g.sources = nil
			return
		}
		g.sources = append(g.sources, addr6(b))
	}
}

// randomTime returns a time after now, by no more than limit unless that is zero.
func (l *Layer) randomTime(now, limit time.Duration) time.Duration {
	return now + 1 + time.Duration(l.random.Uint64()%uint64(max(limit, 1)))
}

// sendDueReports runs the timers of every link (RFC 3810 §6.3).
func (l *Layer) sendDueReports(now time.Duration) {
	if !isDue(l.reportsAt, now) {
		return
	}
	l.reportsAt = 0
	for link := range l.links {
		s := l.listenerOn(link)
		if s == nil {
			continue
		}
		send := l.sendReports2
		if now < s.version1Until {
			send = l.sendReports1
		}
		send(link, l.dueChanges(now, s))
		send(link, s.dueAnswers(now))
		l.reportsAt = earlier(l.reportsAt, s.deadline())
	}
}

// dueChanges returns the joins and leaves to report, and schedules their repeats.
func (l *Layer) dueChanges(now time.Duration, s *listener) (records []record) {
	if !isDue(s.changesAt, now) {
		return nil
	}
	s.changesAt = 0
	for _, g := range s.groups {
		if g.changes == 0 {
			continue
		}
		g.changes--
		kind := byte(recordToExclude)
		if g.members == 0 {
			kind = recordToInclude
		}
		records = append(records, record{kind: kind, group: g.address})
		if g.changes > 0 && s.changesAt == 0 {
			s.changesAt = l.randomTime(now, unsolicitedInterval)
		}
	}
	return records
}

func (s *listener) dueAnswers(now time.Duration) (records []record) {
	general := isDue(s.generalAt, now)
	if general {
		s.generalAt = 0
	}
	for _, g := range s.groups {
		specific := isDue(g.answerAt, now)
		switch {
		case g.members == 0:
		case general, specific && len(g.sources) == 0:
			records = append(records, record{kind: recordIsExclude, group: g.address})
		case specific:
			records = append(records, record{kind: recordIsInclude, group: g.address, sources: g.sources})
		}
		if specific {
			g.cancelAnswer()
		}
	}
	return records
}

func (s *listener) deadline() time.Duration {
	next := earlier(s.changesAt, s.generalAt)
	for _, g := range s.groups {
		next = earlier(next, g.answerAt)
	}
	return next
}
