package sandbox

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// catchSignals catches the signals that are meant for the command. One that we
// were started ignoring, as under nohup, stays ignored for the command too.
func catchSignals() (signals <-chan os.Signal, release func()) {
	c := make(chan os.Signal, 16)
	forCommand := []os.Signal{
		unix.SIGHUP, unix.SIGINT, unix.SIGQUIT, unix.SIGTERM, unix.SIGUSR1, unix.SIGUSR2, unix.SIGALRM,
	}
	for _, sig := range forCommand {
		if !signal.Ignored(sig) {
			signal.Notify(c, sig)
		}
	}
	return c, func() {
		signal.Stop(c)
		close(c)
	}
}

// run runs the command to its end, and cleans up after it.
func (k *keeper) run() (Exit, error) {
	// Whatever the command leaves behind becomes our child, for endChildren.
	if err := unix.Prctl(unix.PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0); err != nil {
		return Exit{}, os.NewSyscallError("prctl", err)
	}
	deaths := make(chan os.Signal, 1)
	signal.Notify(deaths, unix.SIGCHLD)
	pid, err := start(k.command)
	switch {
	case errors.Is(err, exec.ErrNotFound):
		return Exit{Status: 127, Reason: k.command[0] + ": command not found"}, nil
	case errors.Is(err, fs.ErrNotExist):
		return Exit{Status: 127, Reason: fmt.Sprintf("%s: %v", k.command[0], err)}, nil
	case err != nil:
		return Exit{Status: 126, Reason: fmt.Sprintf("%s: %v", k.command[0], err)}, nil
	}
	status := k.supervise(pid, deaths)
	endChildren()
	k.flushSockets()
	if status.Signaled() {
		return Exit{Status: 128 + int(status.Signal())}, nil
	}
	return Exit{Status: status.ExitStatus()}, nil
}

// start looks for the command and starts it as execvp(3) would.
func start(command []string) (int, error) {
	name := command[0]
	if name == "" {
		return 0, exec.ErrNotFound
	}
	if strings.Contains(name, "/") {
		return startFile(name, command)
	}
	search, ok := os.LookupEnv("PATH")
	if !ok {
		search = "/usr/local/bin:/usr/bin:/bin"
	}
	failure := exec.ErrNotFound
	for dir := range strings.SplitSeq(search, ":") {
		path := filepath.Join(dir, name)
		if info, err := os.Stat(path); err != nil || info.IsDir() {
			continue
		}
		pid, err := startFile(path, command)
		if !errors.Is(err, fs.ErrPermission) {
			return pid, err
		}
		failure = err
	}
	return 0, failure
}

func startFile(path string, args []string) (int, error) {
	attributes := &syscall.ProcAttr{
		Env:   os.Environ(),
		Files: []uintptr{0, 1, 2},
		Sys:   &syscall.SysProcAttr{Pdeathsig: unix.SIGKILL},
	}
	pid, err := syscall.ForkExec(path, args, attributes)
	if errors.Is(err, unix.ENOEXEC) { // a script without #!
		return syscall.ForkExec("/bin/sh", append([]string{"sh", path}, args[1:]...), attributes)
	}
	return pid, err
}

// supervise waits for the command, passes on the signals that we or the owner
// get, and kills the command if the owner goes.
//
// Ctrl-C goes to the whole process group, so it reaches the command by itself,
// and a second one often means "quit at once". We know such a signal by hearing
// of it twice at the same moment: from the kernel and from the owner.
func (k *keeper) supervise(pid int, deaths <-chan os.Signal) unix.WaitStatus {
	const sameMoment = 100 * time.Millisecond
	var (
		requests = k.requests
		heard    = map[syscall.Signal]uint8{}
		settled  = make(chan syscall.Signal, 2)
	)
	// Kill cannot fail: pid is a child that we have not reaped.
	pass := func(sig syscall.Signal) { _ = unix.Kill(pid, sig) }
	const (
		fromKernel = 1
		fromOwner  = 2
	)
	hear := func(sig syscall.Signal, from uint8) {
		if sig != unix.SIGINT && sig != unix.SIGQUIT {
			pass(sig)
			return
		}
		if heard[sig] == 0 {
			time.AfterFunc(sameMoment, func() { settled <- sig })
		}
		heard[sig] |= from
	}
	for {
		select {
		case sig := <-k.signals:
			hear(sig.(syscall.Signal), fromKernel)
		case r, ok := <-requests:
			if !ok {
				requests = nil
				r.Signal = unix.SIGKILL
			}
			hear(r.Signal, fromOwner)
		case sig := <-settled:
			if heard[sig] != fromKernel|fromOwner || !inOurGroup(pid) {
				pass(sig)
			}
			delete(heard, sig)
		case <-deaths:
			for {
				child, status := reap()
				if child <= 0 {
					break
				}
				if child == pid {
					return status
				}
			}
		}
	}
}

func inOurGroup(pid int) bool {
	group, err := unix.Getpgid(pid)
	return err == nil && group == unix.Getpgrp()
}

// reap collects a child that has ended. The pid is 0 if all of them still run,
// and negative if there are none.
func reap() (pid int, status unix.WaitStatus) {
	pid, _ = unix.Wait4(-1, &status, unix.WNOHANG, nil)
	return pid, status
}
