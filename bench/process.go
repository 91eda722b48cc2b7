//go:build linux && (amd64 || arm64)

package main

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"syscall"
	"time"
)

// The program starts itself again, with these variables, as client and as server.
const (
	roleVariable  = "BENCH_ROLE"
	trialVariable = "BENCH_TRIAL"
)

// grace is how long a trial may take beyond its length.
const grace = time.Minute

// playRole returns only in the process that the user started.
func playRole() {
	role, ok := map[string]func(trial) error{"client": runClient, "server": runServer}[os.Getenv(roleVariable)]
	if !ok {
		return
	}
	var t trial
	err := json.Unmarshal([]byte(os.Getenv(trialVariable)), &t)
	if err == nil {
		err = role(t)
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	os.Exit(0)
}

// command prepares a child that cannot outlive its parent.
func command(ctx context.Context, role string, t trial) (*exec.Cmd, error) {
	text, err := json.Marshal(t)
	if err != nil {
		return nil, err
	}
	cmd := exec.CommandContext(ctx, "/proc/self/exe")
	cmd.Args[0] = "bench-" + role
	cmd.Env = append(os.Environ(), roleVariable+"="+role, trialVariable+"="+string(text))
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	return cmd, nil
}

// runTrial runs a client in a new network namespace.
func runTrial(t trial) (r reading, err error) {
	ctx, cancel := context.WithTimeout(context.Background(), t.Time+grace)
	defer cancel()
	cmd, err := command(ctx, "client", t)
	if err != nil {
		return r, err
	}
	attr := cmd.SysProcAttr
	attr.Cloneflags = syscall.CLONE_NEWNET
	if os.Geteuid() != 0 {
		attr.Cloneflags |= syscall.CLONE_NEWUSER
		attr.UidMappings = []syscall.SysProcIDMap{{HostID: os.Geteuid(), Size: 1}}
		attr.GidMappings = []syscall.SysProcIDMap{{HostID: os.Getegid(), Size: 1}}
	}
	var out, complaint bytes.Buffer
	cmd.Stdout = &out
	cmd.Stderr = &complaint
	if err := cmd.Start(); err != nil {
		return r, fmt.Errorf("make a network namespace: %w; run as root, or allow user namespaces", err)
	}
	if err := cmd.Wait(); err != nil {
		return r, fmt.Errorf("%w: %s", errors.Join(ctx.Err(), err), bytes.TrimSpace(complaint.Bytes()))
	}
	err = json.Unmarshal(out.Bytes(), &r)
	return r, err
}

// needEmptyNetwork keeps a child from changing a network that is in use.
func needEmptyNetwork() error {
	addresses, err := net.InterfaceAddrs()
	if err == nil && len(addresses) > 0 {
		err = fmt.Errorf("this network namespace is in use; unset %s", roleVariable)
	}
	return err
}
