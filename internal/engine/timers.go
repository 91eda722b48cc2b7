package engine

import "github.com/stackhost/stackhost/core"

// timerQueue is a heap of connections by deadline. An entry may be early: most
// deadlines only move later, so a busy connection is not moved for each segment.
// Unlike container/heap it allocates nothing.
type timerQueue []timerEntry

type timerEntry struct {
	at   core.Time
	conn *Conn
}

func (q timerQueue) deadline() core.Time {
	if len(q) == 0 {
		return 0
	}
	return q[0].at
}

// arm makes sure that c comes up no later than at or, for zero, not at all.
func (q *timerQueue) arm(c *Conn, at core.Time) {
	switch i := int(c.timerIndex) - 1; {
	case at == 0: // now, while it is in the cache
		q.remove(c)
	case i < 0:
		*q = append(*q, timerEntry{})
		q.place(len(*q)-1, timerEntry{at, c})
	case at < (*q)[i].at:
		q.place(i, timerEntry{at, c})
	}
}

// pop removes and returns a connection whose entry is due, or nil.
func (q *timerQueue) pop(now core.Time) *Conn {
	if len(*q) == 0 || (*q)[0].at > now {
		return nil
	}
	c := (*q)[0].conn
	q.remove(c)
	return c
}

func (q *timerQueue) remove(c *Conn) {
	i := int(c.timerIndex) - 1
	n := len(*q) - 1
	if i < 0 {
		return
	}
	last := (*q)[n]
	(*q)[n] = timerEntry{}
	c.timerIndex = 0
	*q = (*q)[:n]
	if i < n {
		q.place(i, last)
	}
}

// place puts entry where it belongs, starting from the vacant index i.
func (q timerQueue) place(i int, entry timerEntry) {
	for i > 0 {
		parent := (i - 1) / 2
		if q[parent].at <= entry.at {
			break
		}
		q.set(i, q[parent])
		i = parent
	}
	for 2*i+1 < len(q) {
		child := 2*i + 1
		if child+1 < len(q) && q[child+1].at < q[child].at {
			child++
		}
		if q[child].at >= entry.at {
			break
		}
		q.set(i, q[child])
		i = child
	}
	q.set(i, entry)
}

func (q timerQueue) set(i int, entry timerEntry) {
	entry.conn.timerIndex = int32(i + 1)
	q[i] = entry
}
