package soak

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"strings"
	"syscall"
	"time"
)

// disturb does to the server what operators and bad luck do, until the time is
// up. However short that is, each thing happens once.
func (s *soak) disturb() {
	steps := []struct {
		name string
		do   func() error
	}{
		{"swaps", func() error { return s.swap("far") }},
		{"kills", func() error { return s.harmPlugin(syscall.SIGKILL) }},
		{"reloads", s.reloadChanged},
		{"bad_reloads", s.reloadBad},
		{"swaps", func() error { return s.swap(algorithms[rand.N(len(algorithms))]) }},
		{"reloads", s.reloadChanged},
		{"swaps", func() error { return s.swap("far") }},
		{"stops", func() error { return s.harmPlugin(syscall.SIGSTOP) }},
		{"bad_reloads", s.reloadBad},
		{"stalls", s.stallLink},
		{"replacements", func() error { s.pluginEdition++; return s.reloadChanged() }},
		{"swaps", func() error { return s.swap("newreno") }},
		{"crowds", s.crowd},
	}
	pause := min(s.duration/time.Duration(3*len(steps)), 2*time.Second)
	for i := 0; (i < len(steps) || time.Since(s.began) < s.duration) && s.rest(pause); i++ {
		step := steps[i%len(steps)]
		s.check(step.name, step.do())
		s.done[step.name]++
	}
}

// swap hands every lasting connection to an algorithm.
func (s *soak) swap(name string) error {
	ids, err := s.lastingConns()
	if err != nil {
		return err
	}
	for id := range ids {
		if _, err := s.ask("conns", "set", fmt.Sprint(id), "--congestion", name); err != nil {
			return err
		}
	}
	ids, err = s.lastingConns()
	for id, got := range ids {
		if got != name {
			return fmt.Errorf("connection %d uses %s, want %s", id, got, name)
		}
	}
	return err
}

// lastingConns gives the algorithm of each lasting connection, by its id.
func (s *soak) lastingConns() (map[int]string, error) {
	found := map[int]string{}
	err := eventually(stall, func() error {
		var conns []struct {
			ID                        int
			Local, Remote, Congestion string
		}
		if err := s.askJSON("conns", &conns); err != nil {
			return err
		}
		for _, c := range conns {
			if _, ok := s.lasting.Load(c.Remote); ok && strings.HasSuffix(c.Local, ":7") {
				found[c.ID] = c.Congestion
			}
		}
		if len(found) != len(routes) {
			return fmt.Errorf("%d lasting connections are listed, want %d", len(found), len(routes))
		}
		return nil
	})
	return found, err
}

// harmPlugin signals the plugin, and waits until another has taken its place.
func (s *soak) harmPlugin(signal syscall.Signal) error {
	old, err := s.pluginPID()
	if err != nil {
		return err
	}
	if err := syscall.Kill(old, signal); err != nil {
		return err
	}
	return eventually(stall, func() error {
		pid, err := s.pluginPID()
		if pid == old || !errors.Is(syscall.Kill(old, 0), syscall.ESRCH) {
			return fmt.Errorf("process %d is still there", old)
		}
		return err
	})
}

func (s *soak) reloadChanged() error {
	s.edition++
	return s.reload(s.file(), "reloads_applied")
}

func (s *soak) reloadBad() error {
	good := s.file()
	bad := []string{
		// These two fail late, with a new process or listener to be undone.
		strings.Replace(good, `[plugin, "`, `[plugin, "0`, 1) +
			"  - {type: echo, listen: ':8', tcp: {congestion: cubik}}\n",
		good + "  - {type: echo, listen: ':8'}\n" +
			"  - {type: forward, listen_on: host, listen: ':9000', to: '10.77.0.1:9000'}\n",
		good + "  - {type: [\n",
		strings.Replace(good, "loss: 1%", "loss: 2%", 1), // needs a restart
	}
	return s.reload(bad[s.done["bad_reloads"]%len(bad)], "reloads_refused")
}

// reload wants the file to raise a counter, and the present edition in force after it.
func (s *soak) reload(text, counter string) error {
	before, err := s.status()
	if err == nil {
		err = s.write(text)
	}
	if err == nil {
		err = s.cmd.Process.Signal(syscall.SIGHUP)
	}
	if err != nil {
		return err
	}
	err = eventually(stall, func() error {
		after, err := s.status()
		switch {
		case err != nil:
			return err
		case after.Counters[counter] != before.Counters[counter]+1:
			return fmt.Errorf("%s has not risen by one: %v", counter, after.Counters)
		case after.Services[0].Congestion != s.congestion():
			return fmt.Errorf("echo uses %s, want %s", after.Services[0].Congestion, s.congestion())
		}
		return nil
	})
	if err != nil {
		return err
	}
	return s.connect(fmt.Sprint(routes[0].stack, ":", s.movingPort()), func(c *net.TCPConn) error {
		return s.echo(c, 1000, clientFirst)
	})
}
