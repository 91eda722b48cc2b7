//go:build unix

package child

import (
	"encoding/gob"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"os/signal"
	"strconv"
	"syscall"
)

// A killed process cleans up nothing, so a keeper stands between it and the
// program. The keeper reads a Spec on its standard input, and takes the end of
// that input as the order to kill. It writes two reports on descriptor 3.
// Descriptor 4 is the extra file, if the Spec has a number for one.
const keeperName = "plugin-keeper"

type report struct {
	PID  int
	Text string // why the program did not start, or how it ended
}

func init() {
	if len(os.Args) == 1 && os.Args[0] == keeperName {
		keep()
		syscall.Exit(0)
	}
}

func (c *Child) start(s Spec, stdout, stderr, extra *os.File) error {
	self, err := ownExecutable()
	if err != nil {
		return err
	}
	reports, reportsEnd, err := os.Pipe()
	if err != nil {
		return err
	}
	keeper := &exec.Cmd{
		Path: self, Args: []string{keeperName}, Env: []string{"GOMAXPROCS=1"},
		Dir:    s.Dir, // the program inherits it, even as a user who could not go there
		Stdout: stdout, Stderr: stderr, ExtraFiles: []*os.File{reportsEnd, extra},
		// A new session has no terminal, and hears no signal meant for the host's group.
		SysProcAttr: &syscall.SysProcAttr{Setsid: true},
	}
	lifeline, err := keeper.StdinPipe()
	if err == nil {
		err = keeper.Start()
	}
	reportsEnd.Close()
	if err != nil {
		reports.Close()
		return fmt.Errorf("starting its keeper: %w", err)
	}

	var first report
	decoder := gob.NewDecoder(reports)
	err = gob.NewEncoder(lifeline).Encode(s)
	if err == nil {
		err = decoder.Decode(&first)
	}
	if first.PID == 0 {
		lifeline.Close()
		reports.Close()
		err = errors.Join(err, keeper.Wait())
		if first.Text == "" {
			return fmt.Errorf("its keeper failed: %w", err)
		}
		return errors.New(first.Text)
	}
	c.PID = first.PID
	c.kill = func() {
		lifeline.Close()
		_ = keeper.Process.Signal(syscall.SIGCONT) // in case it was stopped along with the program
	}
	go func() {
		defer close(c.done)
		defer reports.Close()
		var last report
		if decoder.Decode(&last) != nil {
			last.Text = "its keeper was killed"
			_ = syscall.Kill(-c.PID, syscall.SIGKILL) // the group may be gone
			_ = os.RemoveAll(s.Folder)                // nobody could do better
		}
		_ = keeper.Wait() // the report says more
		c.status = last.Text
	}()
	return nil
}

// keep is the keeper's main. It runs during init, and so on the main thread,
// whose end is the one that a parent-death signal waits for. Its errors are
// dropped where only a host that is gone could hear them.
func keep() {
	var s Spec
	if gob.NewDecoder(os.Stdin).Decode(&s) != nil {
		return
	}
	hideDescriptors()
	// A service manager signals every process at once; the host says when to go.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGINT, syscall.SIGTERM, syscall.SIGHUP)
	reports := gob.NewEncoder(os.NewFile(3, "reports"))

	program := &exec.Cmd{
		Path: s.Path, Args: append([]string{s.Path}, s.Args...), Env: append([]string{}, s.Env...),
		Stdout: os.Stdout, Stderr: os.Stderr, SysProcAttr: &syscall.SysProcAttr{Setpgid: true},
	}
	if a := s.Account; a != nil {
		program.SysProcAttr.Credential = &syscall.Credential{Uid: a.UID, Gid: a.GID}
	}
	if s.ExtraFD != 0 {
		program.ExtraFiles = make([]*os.File, s.ExtraFD-2) // they count from 3
		program.ExtraFiles[s.ExtraFD-3] = os.NewFile(4, "extra")
	}
	bind(program.SysProcAttr)
	if err := program.Start(); err != nil {
		_ = os.RemoveAll(s.Folder)
		_ = reports.Encode(report{Text: explain(err, s)})
		return
	}
	pid := program.Process.Pid
	_ = reports.Encode(report{PID: pid})
	go func() {
		_, _ = io.Copy(io.Discard, os.Stdin)
		_ = program.Process.Kill()
	}()
	status := wait(pid)
	_ = syscall.Kill(-pid, syscall.SIGKILL)
	killOrphans()
	_ = os.RemoveAll(s.Folder)
	_ = reports.Encode(report{Text: status})
}

// wait reaps adopted orphans too, until the program itself ends.
func wait(program int) string {
	for {
		var status syscall.WaitStatus
		switch pid, err := syscall.Wait4(-1, &status, 0, nil); {
		case err != nil && !errors.Is(err, syscall.EINTR):
			return err.Error()
		case pid != program:
		case status.Signaled():
			return "signal: " + status.Signal().String()
		default:
			return fmt.Sprint("exit status ", status.ExitStatus())
		}
	}
}

// hideDescriptors withholds those that the host itself inherited.
func hideDescriptors() {
	last := 1023 // if they cannot be listed
	open, _ := os.ReadDir("/dev/fd")
	for _, entry := range open {
		fd, _ := strconv.Atoi(entry.Name())
		last = max(last, fd)
	}
	for fd := 3; fd <= last; fd++ {
		syscall.CloseOnExec(fd)
	}
}

func explain(err error, s Spec) string {
	if cause, ok := errors.AsType[*fs.PathError](err); ok {
		err = cause.Err
	}
	switch {
	case errors.Is(err, syscall.ENOENT):
		return "its interpreter or loader does not exist; look at its #! line"
	case errors.Is(err, syscall.ENOEXEC):
		return "it is not an executable for this system, nor a script with a #! line: " + err.Error()
	case errors.Is(err, syscall.EACCES) && s.Account != nil:
		return fmt.Sprintf("user %d cannot reach or execute it: %v", s.Account.UID, err)
	}
	return "it cannot be executed: " + err.Error()
}
