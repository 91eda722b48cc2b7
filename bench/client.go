//go:build linux && (amd64 || arm64)

package main

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"syscall"

	"github.com/vishvananda/netlink"
)

// runClient builds the network of a trial, starts the server, loads it and prints a reading.
func runClient(t trial) error {
	if err := needEmptyNetwork(); err != nil {
		return err
	}
	// Without these, crr runs out of ports.
	err := cmp.Or(setIPv4("tcp_tw_reuse", "1"), setIPv4("ip_local_port_range", "2000 65000"))
	if err != nil {
		return err
	}
	var path *relay
	switch {
	case t.Work.Group == impaired:
		path, err = startRelay(t)
	case t.Stack == kernel:
		pair := netlink.NewVeth(netlink.NewLinkAttrs())
		pair.Name = nearDevice
		pair.PeerName = farDevice
		err = netlink.LinkAdd(pair)
	}
	if err != nil {
		return fmt.Errorf("make the link: %w", err)
	}

	pid, stop, err := startServer(t)
	if err != nil {
		return err
	}
	defer stop()
	device := stackDevice
	if t.hasFarSide() {
		device = nearDevice
	}
	if err := connect(device, clientAddress, serverAddress); err != nil {
		return err
	}

	var r reading
	r.Figure, err = load(t, pid)
	if err != nil {
		return err
	}
	if path != nil {
		r.Lag, err = path.lag()
		if err != nil {
			return err
		}
	}
	return json.NewEncoder(os.Stdout).Encode(r)
}

// startServer returns once the server listens. The end of the server's input
// tells it that its device is there, and a byte of output tells us that it is ready.
func startServer(t trial) (pid int, stop func(), err error) {
	ctx, kill := context.WithCancel(context.Background())
	defer func() {
		if err != nil {
			kill()
		}
	}()
	cmd, err := command(ctx, "server", t)
	if err != nil {
		return 0, nil, err
	}
	if t.hasFarSide() {
		cmd.SysProcAttr.Cloneflags = syscall.CLONE_NEWNET
	}
	cmd.Stderr = os.Stderr
	in, inErr := cmd.StdinPipe()
	out, outErr := cmd.StdoutPipe()
	err = cmp.Or(inErr, outErr)
	if err == nil {
		err = cmd.Start()
	}
	if err == nil && t.hasFarSide() {
		err = handOver(cmd.Process.Pid)
	}
	if err == nil {
		err = in.Close()
	}
	if err == nil {
		_, err = io.ReadFull(out, make([]byte, 1))
	}
	if err != nil {
		return 0, nil, fmt.Errorf("start the server: %w", err)
	}
	return cmd.Process.Pid, func() {
		kill()
		_ = cmd.Wait() // it reports only that we killed it
	}, nil
}
