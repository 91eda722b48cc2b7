package instance

import (
	"slices"
	"time"

	"github.com/stackhost/stackhost/config"
	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/plugins"
	"github.com/stackhost/stackhost/stack"
)

// retiree is a plugin's process that a reload has replaced or removed. It runs
// on until its last connection has ended. A connection knows its plugins only
// by name, which a successor shares, so its uses are noted as it retires.
type retiree struct {
	*process
	// uses is true for what is surely this process's, and false for what may be.
	uses map[use]bool
	// lastID is the newest connection from before the reload.
	lastID uint64
	// dialers may still open connections with it, for clients that they have.
	dialers []*server
}

// use is a connection's need of a plugin.
type use struct {
	conn       uint64
	kind, name string
}

func usesOf(c stack.ConnStatus) []use {
	if c.State == core.TimeWait || c.State == core.Closed {
		return nil
	}
	uses := []use{{c.ID, string(plugins.Congestion), c.Congestion}, {c.ID, string(plugins.RTO), c.RTO}}
	if c.State < core.Established {
		uses = append(uses, use{c.ID, string(plugins.ISN), c.ISN})
	}
	for _, name := range c.Options {
		uses = append(uses, use{c.ID, string(plugins.Option), name})
	}
	return uses
}

func (p *process) serves(t config.TCP) bool {
	offersOption := func(o config.Plugin) bool { return p.offers(string(plugins.Option), o.Name) }
	return p.offers(string(plugins.Congestion), t.Congestion.Name) ||
		p.offers(string(plugins.RTO), t.RTO.Name) ||
		p.offers(string(plugins.ISN), t.ISN.Name) ||
		slices.ContainsFunc(t.Options, offersOption)
}

// retire notes who uses each process. It is called before a successor has any connection.
func (in *Instance) retire(gone []*process) (retirees []*retiree) {
	for _, p := range gone {
		r := &retiree{process: p, uses: map[use]bool{}}
		for _, c := range in.stack.Conns() {
			r.lastID = c.ID
			for _, u := range usesOf(c) {
				hasUse := func(older *retiree) bool { return older.uses[u] }
				if p.offers(u.kind, u.name) && !slices.ContainsFunc(in.retiring, hasUse) {
					r.uses[u] = true
				}
			}
		}
		for _, srv := range slices.Concat(in.servers, in.leaving) {
			if srv.onHost() && slices.Contains(srv.processes, p) && p.serves(srv.entry.TCP) {
				r.dialers = append(r.dialers, srv)
			}
		}
		retirees = append(retirees, r)
	}
	return retirees
}

// suspect notes connections that may be r's or its successor's. A process that
// stays too long does no harm, as one that ends too soon would.
func (r *retiree) suspect(conns []stack.ConnStatus, when func(stack.ConnStatus) bool) {
	for _, c := range conns {
		for _, u := range usesOf(c) {
			if !r.uses[u] && when(c) && r.offers(u.kind, u.name) {
				r.uses[u] = false
			}
		}
	}
}

func (r *retiree) needed(conns []stack.ConnStatus) bool {
	if len(r.dialers) > 0 {
		return true
	}
	return slices.ContainsFunc(conns, func(c stack.ConnStatus) bool {
		return slices.ContainsFunc(usesOf(c), func(u use) bool {
			_, noted := r.uses[u]
			return noted
		})
	})
}

// sweepPause grows with the connections, as a sweep looks at each.
func (in *Instance) sweepPause() time.Duration {
	return 200*time.Millisecond + time.Duration(in.stack.Stats().Conns)*100*time.Microsecond
}

// sweep ends the servers and processes that reloads have left, once they are idle.
func (in *Instance) sweep() {
	in.leaving = slices.DeleteFunc(in.leaving, func(srv *server) bool {
		if srv.service.Busy() {
			return false
		}
		if err := srv.close(); err != nil {
			in.log.Warn("a replaced service did not close", "error", srv.blame(err))
		}
		return true
	})
	if len(in.retiring) == 0 {
		return
	}
	in.swapping.Lock()
	defer in.swapping.Unlock()
	conns := in.stack.Conns()
	var staying []*retiree
	for _, r := range in.retiring {
		before := len(r.dialers)
		r.dialers = slices.DeleteFunc(r.dialers, func(srv *server) bool { return !slices.Contains(in.leaving, srv) })
		if len(r.dialers) < before { // what it has closed may still have data to deliver
			r.suspect(conns, func(c stack.ConnStatus) bool {
				return c.State == core.FinWait1 || c.State == core.Closing || c.State == core.LastAck
			})
		}
		if r.needed(conns) {
			staying = append(staying, r)
			continue
		}
		r.Close()
		in.log.Info("a retired plugin has ended", "path", r.entry.Path)
	}
	in.mu.Lock()
	defer in.mu.Unlock()
	in.retiring = staying
}
