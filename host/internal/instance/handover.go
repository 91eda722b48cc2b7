package instance

import (
	"errors"
	"fmt"
	"slices"

	"github.com/stackhost/stackhost/config"
	"github.com/stackhost/stackhost/stack"
)

func at(servers []*server, p place) *server {
	if i := slices.IndexFunc(servers, func(s *server) bool { return s.place() == p }); i >= 0 {
		return servers[i]
	}
	return nil
}

// prepare makes the servers of entries, and opens the listeners that no present
// server can hand over. If it fails, all is as before.
func (in *Instance) prepare(entries []config.Service) (servers []*server, err error) {
	var displaced []*server
	defer func() {
		if err == nil {
			return
		}
		for _, srv := range servers {
			err = errors.Join(err, srv.close())
		}
		for _, old := range displaced {
			if lost := old.listen(in.stack); lost != nil {
				err = errors.Join(err, fmt.Errorf("it cannot listen again until the next reload: %w", lost))
			} else {
				old.accept()
			}
		}
	}()
	for _, entry := range entries {
		srv, err := in.newServer(entry)
		if err != nil {
			return servers, err
		}
		servers = append(servers, srv)
	}

	// A port that moves to an overlapping address must be closed first. That comes
	// last, so that no other failure interrupts it.
	var blocked []*server
	inTheWay := func(srv *server) []*server {
		return slices.DeleteFunc(slices.Clone(in.servers), func(old *server) bool {
			a := old.place()
			b := srv.place()
			samePort := a.onHost == b.onHost && a.port == b.port
			return old.listener == nil || !samePort || at(servers, a) != nil
		})
	}
	for _, srv := range servers {
		if old := at(in.servers, srv.place()); old != nil && old.listener != nil {
			continue
		}
		if err := srv.listen(in.stack); err != nil {
			if len(inTheWay(srv)) == 0 {
				return servers, err
			}
			blocked = append(blocked, srv)
		}
	}
	for _, srv := range blocked {
		for _, old := range inTheWay(srv) {
			old.stopListening()
			displaced = append(displaced, old)
		}
		if err := srv.listen(in.stack); err != nil {
			return servers, err
		}
	}
	return servers, nil
}

// switchTo gives new connections to prepared servers. The present ones keep theirs.
func (in *Instance) switchTo(servers []*server, processes []*process) {
	for _, srv := range servers {
		if srv.listener == nil {
			srv.listener = at(in.servers, srv.place()).yield()
			if l, ok := srv.listener.(*stack.Listener); ok {
				_ = l.SetTCP(&srv.tcp) // it is valid, so only a stopped stack refuses
			}
		} else {
			in.log.Named(srv.entry.Type).Info("listening",
				"address", srv.entry.Listen, "congestion", srv.entry.TCP.Congestion.Name)
		}
		srv.processes = processes
		srv.accept()
	}
	for _, old := range in.servers {
		old.stopListening()
	}
	in.leaving = append(in.leaving, in.servers...)
	in.servers = servers
}
