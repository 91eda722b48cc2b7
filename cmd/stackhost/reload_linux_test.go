package main

import (
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"strings"
	"syscall"
	"testing"
	"time"
)

func TestATransferSurvivesReloadsAndASwap(t *testing.T) {
	o := newOperated(t)
	if o == nil {
		return
	}
	o.start(echoOn7)
	c := echoing(t, "10.77.0.2:7")
	verify := keepEchoing(t, c)

	o.reload(echoOn7+"tcp: {congestion: newreno}", "reloaded")
	o.wantCongestion(c, "cubic")
	o.wantCongestion(echoing(t, "10.77.0.2:7"), "newreno")

	const change = "tcp: {congestion: cubic}\nservices: [{type: echo, listen: ':8'}"
	for rest, reason := range map[string]string{
		"]\nlimits: {backlog: 5}": "limits.backlog",
		"]\nlog: {format: json}":  "log.format",
		"]\nlog: {leveel: debug}": "leveel",
		", {type: echo, listen: '0.0.0.0:7'}, {type: echo, listen: '[::]:7'}]":            "already listens",
		", {type: forward, listen_on: host, listen: '192.0.2.1:80', to: '10.77.0.1:80'}]": "192.0.2.1:80",
	} {
		o.reload(change+rest, "refused")
		if r := o.status().LastReload; r.Successful || !strings.Contains(r.Error, reason) {
			t.Errorf("the last reload is %+v, want a refusal for %s", r, reason)
		}
		wantRefused(t, "10.77.0.2:8")
		o.wantCongestion(echoing(t, "10.77.0.2:7"), "newreno")
	}

	o.reload(change+"]", "reloaded")
	wantRefused(t, "10.77.0.2:7")
	o.wantCongestion(echoing(t, "10.77.0.2:8"), "cubic")
	o.swap(c, "newreno")
	verify()
	if !o.status().LastReload.Successful {
		t.Error("status still shows a refusal")
	}
	o.stop()
}

const forwardFrom = "services: [{type: echo, listen: ':7'}, " +
	"{type: forward, listen_on: host, listen: '%s', to: '127.0.0.1:7'}]\n"

func TestReloadRefusesNoClient(t *testing.T) {
	o := newOperated(t)
	if o == nil {
		return
	}
	file := fmt.Sprintf(forwardFrom, "127.0.0.1:8080")
	o.start(file)
	for range 50 {
		o.signal(syscall.SIGHUP)
		for _, address := range []string{"10.77.0.2:7", "127.0.0.1:8080", "10.77.0.2:7", "127.0.0.1:8080"} {
			echoing(t, address).Close()
		}
		o.await("reloaded")
	}
	o.stop()
}

func TestReloadMovesAPortToAnOverlappingAddress(t *testing.T) {
	o := newOperated(t)
	if o == nil {
		return
	}
	o.start(fmt.Sprintf(forwardFrom, "127.0.0.1:8080"))
	verify := keepEchoing(t, echoing(t, "127.0.0.1:8080"))
	rival, err := net.Listen("tcp", "127.0.0.2:8080")
	must(t, err)
	o.reload(fmt.Sprintf(forwardFrom, "0.0.0.0:8080"), "refused")
	echoing(t, "127.0.0.1:8080")
	rival.Close()
	o.reload(fmt.Sprintf(forwardFrom, "0.0.0.0:8080"), "reloaded")
	echoing(t, "127.0.0.2:8080")
	verify()
	o.stop()
}

func TestSIGHUPWhileTheFileLoadsIsAReload(t *testing.T) {
	o := newOperated(t)
	if o == nil {
		return
	}
	must(t, syscall.Mkfifo(o.file, 0o600))
	o.background = begin(t, command(t, binary, "run", "-c", o.file))
	slow, err := os.OpenFile(o.file, os.O_WRONLY, 0) // returns once stackhost has it open
	must(t, err)
	must(t, os.Remove(o.file))
	o.write(echoOn7)
	o.signal(syscall.SIGHUP)
	_, err = slow.WriteString(operatedHead)
	must(t, errors.Join(err, slow.Close()))
	o.await("reloaded")
	echoing(t, "10.77.0.2:7")
	o.stop()
}

func TestReloadChangesTheLogLevel(t *testing.T) {
	o := newOperated(t)
	if o == nil {
		return
	}
	o.start("")
	o.reload("log: {level: error}", "reloaded")
	o.signal(syscall.SIGTERM)
	if log := o.ends(0); log != "" {
		t.Errorf("logged at level error: %s", log)
	}
}

func TestAReplacedPluginEndsWithItsLastConnection(t *testing.T) {
	o := newOperated(t)
	if o == nil {
		return
	}
	self, err := os.Executable()
	must(t, err)
	file := func(onFailure string) string {
		const format = "tcp: {congestion: outside}\nplugins: [{path: %q, args: [serve-renamed], on_failure: %s}]\n"
		return echoOn7 + fmt.Sprintf(format, self, onFailure)
	}
	o.start(file("abort"))
	verifyOld := keepEchoing(t, echoing(t, "10.77.0.2:7"))
	first := o.status().Plugins[0]

	o.reload(file("abort"), "reloaded")
	o.reload(file("fallback")+"limits: {backlog: 5}", "refused")
	if got := o.status().Plugins; len(got) != 1 || got[0] != first || !first.Up {
		t.Fatalf("the plugins are %+v, want %+v running on", got, first)
	}

	o.reload(file("fallback"), "reloaded")
	c := echoing(t, "10.77.0.2:7")
	verifyNew := keepEchoing(t, c)
	o.swap(c, "cubic")
	o.swap(c, "outside")
	time.Sleep(500 * time.Millisecond) // for a sweep, which must spare it
	first.Retiring = true
	if got := o.status().Plugins; len(got) != 2 || got[0].PID == first.PID || got[1] != first {
		t.Fatalf("the plugins are %+v, want a new one and %+v", got, first)
	}
	verifyOld()
	o.await("retired plugin has ended")
	if err := syscall.Kill(first.PID, 0); !errors.Is(err, syscall.ESRCH) {
		t.Errorf("the replaced process is still there: %v", err)
	}

	must(t, syscall.Kill(o.status().Plugins[0].PID, syscall.SIGKILL))
	o.await("plugin restarted")
	if got := o.status().Plugins; len(got) != 1 || got[0].Restarts != 1 || got[0].Fallbacks == 0 {
		t.Errorf("the plugins are %+v, want one with a restart and a fallback", got)
	}
	verifyNew()
	o.stop()
}

func TestSIGTERMDrains(t *testing.T) {
	o := newOperated(t)
	if o == nil {
		return
	}
	const long = "drain_timeout: 1h\n"
	terminate := func(file, address string) net.Conn {
		o.start(file)
		c := echoing(t, address)
		o.signal(syscall.SIGTERM)
		o.await("draining")
		return c
	}
	wantReset := func(c net.Conn) {
		t.Helper()
		if _, err := io.ReadAll(c); !errors.Is(err, syscall.ECONNRESET) {
			t.Errorf("the client got %v, want a reset", err)
		}
	}

	for _, address := range []string{"10.77.0.2:7", "127.0.0.1:8080"} {
		verify := keepEchoing(t, terminate(long+fmt.Sprintf(forwardFrom, "127.0.0.1:8080"), address))
		wantRefused(t, address)
		if state := o.status().State; state != "draining" {
			t.Errorf("the state is %s", state)
		}
		verify()
		contains(t, o.ends(0), "drained")
	}

	c := terminate(long+echoOn7, "10.77.0.2:7")
	o.signal(syscall.SIGTERM)
	contains(t, o.ends(0), "cut short")
	wantReset(c)

	c = terminate("drain_timeout: 50ms\n"+echoOn7, "10.77.0.2:7")
	contains(t, o.ends(0), "has passed")
	wantReset(c)

	o.start(long + echoOn7)
	o.signal(syscall.SIGTERM)
	o.ends(0)
	if _, err := os.Lstat(o.socket); err == nil {
		t.Error("the socket is left")
	}
	if _, err := net.InterfaceByName("tun0"); err == nil {
		t.Error("the device is left")
	}
}
