package stack

import (
	"cmp"
	"fmt"
	"log/slog"
	"strconv"

	"github.com/stackhost/stackhost/drivers"
)

// link is one driver and the two goroutines that wait on it, its reader and its writer.
type link struct {
	index   int
	name    string
	driver  drivers.Driver
	poller  drivers.Poller // nil unless the driver is one
	monitor *monitor
	wake    chan struct{} // for the writer; has a token only while writerWoken

	// Stack.mu guards the rest.
	writerWoken bool
	writing     bool             // some goroutine is writing to the driver
	failed      bool             // and so the stack is closing
	stuck       bool             // in a Write, for longer than a closing stack waits
	unwritable  bool             // the driver's Write is at fault, and is not called again
	polled      []drivers.Packet // buffers for the poller
}

func (s *Stack) startLink(index int, config Link, log *slog.Logger) *link {
	l := &link{
		index: index, name: cmp.Or(config.Name, strconv.Itoa(index)),
		driver: config.Driver, wake: make(chan struct{}, 1),
	}
	l.monitor = newMonitor(l.name, l.driver, log)
	l.poller, _ = l.driver.(drivers.Poller)
	if l.poller != nil {
		s.wakers.open()
	}
	for _, job := range []func(*link) error{s.runReader, s.runWriter} {
		s.running.Go(func() {
			if err := job(l); err != nil {
				s.mu.Lock()
				defer s.mu.Unlock()
				s.fail(l, err)
			}
		})
	}
	return l
}

// writingLink returns a link that some goroutine is writing to, or nil.
func (s *Stack) writingLink() *link {
	for _, l := range s.links {
		if l.writing {
			return l
		}
	}
	return nil
}

// The methods below make the calls into the driver. They turn a panic, or a count
// that cannot be, into a driverFault, so that it ends the link and not the process.

// driverFault is a driver's breach of its contract.
type driverFault struct{ error }

func (f driverFault) Unwrap() error { return f.error }

// catchPanic must be deferred directly.
func catchPanic(call string, err *error) {
	switch cause := recover().(type) {
	case nil:
	case error:
		*err = driverFault{fmt.Errorf("its driver's %s panicked: %w", call, cause)}
	default:
		*err = driverFault{fmt.Errorf("its driver's %s panicked: %v", call, cause)}
	}
}

func checkCount(call string, n, most int, err error) (int, error) {
	if n < 0 || n > most {
		return 0, driverFault{fmt.Errorf("its driver's %s returned %d for %d packets", call, n, most)}
	}
	return n, err
}

func (l *link) read(batch []drivers.Packet) (n int, err error) {
	defer catchPanic("Read", &err)
	n, err = l.driver.Read(batch)
	if err != nil {
		return 0, err
	}
	return checkCount("Read", n, len(batch), nil)
}

func (l *link) poll(batch []drivers.Packet) (n int, err error) {
	defer catchPanic("Poll", &err)
	return checkCount("Poll", l.poller.Poll(batch), len(batch), nil)
}

func (l *link) write(batch []drivers.Packet) (n int, err error) {
	defer catchPanic("Write", &err)
	n, err = l.driver.Write(batch)
	l.monitor.written(err)
	return checkCount("Write", n, len(batch), err)
}

func (l *link) waitWritable() (err error) {
	defer catchPanic("WaitWritable", &err)
	return l.driver.WaitWritable()
}

func (l *link) close() (err error) {
	defer l.monitor.close()
	defer catchPanic("Close", &err)
	return l.driver.Close()
}
