package fastopen

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/binary"
	"sync"
	"time"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/core/segment"
)

const cookieLen = 8

type server struct {
	shared  *option
	path    path
	secret  [16]byte
	grant   []byte // the cookie for the SYN-ACK, if any
	pending bool   // holds a place in the quota
	resetAt core.Time
}

// cookie proves that a client could receive at its address in some period. Only those
// of the present period and the last are honoured, so each expires (RFC 7413 §4.1.2).
func (s *server) cookie(period int64) []byte {
	key := s.shared.settings.Key
	if len(key) == 0 {
		key = s.secret[:]
	}
	mac := hmac.New(sha256.New, key)
	mac.Write(s.path.remote.AsSlice())
	mac.Write(s.path.local.AsSlice())
	mac.Write(binary.BigEndian.AppendUint64(nil, uint64(period)))
	return mac.Sum(nil)[:cookieLen]
}

func (s *server) Negotiate(in *core.OptionInput, terms *core.Terms) core.Scope {
	shown, ok := cookieIn(in.Option)
	if !ok || in.Cookie {
		return core.ScopeNone
	}
	period := int64(in.Now / (s.shared.settings.Lifetime / 2))
	valid := true
	if fresh := s.cookie(period); !hmac.Equal(shown, fresh) {
		s.grant = fresh
		valid = hmac.Equal(shown, s.cookie(period-1))
	}
	s.pending = valid && in.PayloadLen > 0 && s.shared.pending.take(in.Now)
	switch {
	case s.pending:
		terms.EarlyData = true
		return core.ScopeConnection // to see how the handshake ends
	case s.grant != nil:
		return core.ScopeHandshake
	}
	return core.ScopeNone
}

// Write leaves the cookie out of a repeated SYN-ACK, in case it is why the first
// was lost (RFC 7413 §4.2.2).
func (s *server) Write(b []byte, out *core.OptionOutput) []byte {
	if s.grant != nil && out.Flags.Has(segment.SYN) && !out.Retransmission {
		b, _ = appendCookie(b, s.grant)
	}
	return b
}

func (s *server) Read(in *core.OptionInput, _ *core.OptionResult) {
	switch {
	case !s.pending:
	case in.Header.Flags.Has(segment.RST):
		s.resetAt = in.Now
	case in.Acceptable:
		s.resetAt = 0
		s.Release()
	}
}

func (s *server) Release() {
	if s.pending {
		s.pending = false
		s.shared.pending.give(s.resetAt)
	}
}

// resetPenalty is how long a request that ended in a reset keeps its place. The
// owner of a forged address answers with one, which would otherwise make room
// for the next forgery (RFC 7413 §5.1).
const resetPenalty = time.Minute

// quota bounds the connections that were accepted on their cookie alone.
type quota struct {
	limit int

	mu     sync.Mutex
	taken  int
	freeAt []core.Time // of the places that are under the penalty, oldest first
}

func (q *quota) take(now core.Time) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	for len(q.freeAt) > 0 && q.freeAt[0] <= now {
		q.freeAt = q.freeAt[1:]
	}
	if q.taken+len(q.freeAt) >= q.limit {
		return false
	}
	q.taken++
	return true
}

// give returns a place. resetAt is zero unless a reset ended the handshake.
func (q *quota) give(resetAt core.Time) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.taken--
	if resetAt != 0 {
		q.freeAt = append(q.freeAt, resetAt+resetPenalty)
	}
}
