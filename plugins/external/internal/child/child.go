// Package child starts a program so that neither it nor its descendants outlive
// this process, however that ends.
package child

import "os"

// Spec says what to run. The program's standard input is the null device, and
// it has no descriptor but its three standard ones, and the extra one of [Start].
type Spec struct {
	Path string
	Args []string
	Env  []string
	Dir  string
	// Account, unless nil, is whom to run as.
	Account *Account
	// Folder is removed when the program has ended.
	Folder string
	// ExtraFD is the number under which the program has the extra file.
	ExtraFD int
}

// Account is a user and its one group.
type Account struct{ UID, GID uint32 }

// Child is a running program.
type Child struct {
	PID int
	// Stdout and Stderr are the caller's to read and close.
	Stdout, Stderr *os.File

	kill   func()
	done   chan struct{}
	status string
}

// Kill ends the program and its descendants, even stopped ones. It does not wait.
func (c *Child) Kill() { c.kill() }

// Done is closed when they have ended and the folder is gone.
func (c *Child) Done() <-chan struct{} { return c.done }

// Status says how the program ended, once Done is closed.
func (c *Child) Status() string { return c.status }

// Start runs the program. On Unix it inherits extra, unless that is nil.
func Start(s Spec, extra *os.File) (*Child, error) {
	if extra == nil {
		s.ExtraFD = 0
	}
	stdout, stdoutEnd, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	defer stdoutEnd.Close()
	stderr, stderrEnd, err := os.Pipe()
	if err != nil {
		stdout.Close()
		return nil, err
	}
	defer stderrEnd.Close()
	c := &Child{Stdout: stdout, Stderr: stderr, done: make(chan struct{})}
	if err := c.start(s, stdoutEnd, stderrEnd, extra); err != nil {
		stdout.Close()
		stderr.Close()
		return nil, err
	}
	return c, nil
}
