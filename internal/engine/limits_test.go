package engine_test

import (
	"syscall"
	"testing"
	"time"

	"github.com/stackhost/stackhost/internal/engine"
)

func TestOldestOrphanGivesWay(t *testing.T) {
	w := newWorld(t, setup{a: engine.Config{Limits: engine.Limits{Orphans: 3}}})
	var servers []*engine.Conn
	for range 5 {
		client, server := w.connect()
		client.Close(w.now)
		servers = append(servers, server)
	}
	w.run(time.Second)
	check(t, "orphans", w.a.Stats().Orphans, 3)
	for i, server := range servers {
		check(t, "reset", server.TCP().Err() == error(syscall.ECONNRESET), i < 2) //nolint:errorlint // the errno itself
	}
	w.run(time.Minute)
	check(t, "connections after the orphan timeout", w.a.Stats().Conns, 0)
}

func TestOldestTimeWaitGivesWayButKeepsItsData(t *testing.T) {
	w := newWorld(t, setup{a: engine.Config{Limits: engine.Limits{TimeWait: 3}}})
	var clients []*engine.Conn
	for range 5 {
		client, server := w.connect()
		_ = client.TCP().CloseWrite()
		client.Update(w.now)
		w.run(2 * oneWay)
		w.send(server, []byte("last words"))
		server.Close(w.now)
		w.run(2 * oneWay)
		clients = append(clients, client)
	}
	check(t, "records in TIME-WAIT", w.a.Stats().TimeWait, 3)
	check(t, "evicted", w.a.Stats().Evicted, 2)
	for _, client := range clients {
		check(t, "data", string(w.read(client)), "last words")
	}
}

func TestMemoryLimitSlowsButStopsNobody(t *testing.T) {
	const limit, conns, allowance = 1 << 20, 20, 36 << 10
	config := engine.Config{Limits: engine.Limits{Memory: limit}}
	w := newWorld(t, setup{a: config, b: config})
	var clients []*engine.Conn
	for range conns { // nobody reads these
		client, _ := w.connect()
		clients = append(clients, client)
	}
	data := make([]byte, 1<<20)
	most := 0
	w.step = func() {
		for _, c := range clients {
			if c.TCP().Writable() {
				w.send(c, data)
			}
		}
		most = max(most, w.a.Stats().Memory, w.b.Stats().Memory)
	}
	w.run(10 * time.Second)
	client, server := w.connect()
	w.transfer(client, server, 200_000)
	if most < limit || most > limit+(conns+1)*allowance {
		t.Errorf("buffers peaked at %d bytes under a limit of %d", most, limit)
	}
}
