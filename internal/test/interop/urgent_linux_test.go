package interop

import (
	"errors"
	"fmt"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/stack"
)

func TestKernelsUrgentDataIsReportedAndStaysInTheStream(t *testing.T) {
	if !isolated(t) {
		return
	}
	eachWay(t, setup{offload: true}, func(t *testing.T, r *rig) {
		p := r.connect()
		reports := make(chan stack.Report, 1)
		p.stack().Notify(reports)
		p.socket(t, func(fd int) error { return unix.Send(fd, []byte("abc!"), unix.MSG_OOB) })
		select {
		case report := <-reports:
			if report.What&core.ReportUrgent == 0 || report.Status.Urgent != 4 {
				t.Errorf("reported %v with %d urgent bytes", report.What, report.Status.Urgent)
			}
		case <-time.After(patience):
			t.Fatal("no report")
		}
		_, err := p[kernels].Write([]byte("def"))
		check(t, err)
		expect(t, p[ours], []byte("abc!def"))
		if n := p.stack().Status().Urgent; n != 0 {
			t.Errorf("%d urgent bytes are left", n)
		}
	})
}

// The kernel takes the last urgent byte out of the stream, which shows exactly
// where it thinks that the pointer points.
func TestKernelFindsTheEndOfOurUrgentData(t *testing.T) {
	if !isolated(t) {
		return
	}
	eachWay(t, setup{offload: true}, func(t *testing.T, r *rig) {
		for _, size := range []int{3, 20000} {
			p := r.connect()
			lead := random(size)
			_, err := p.stack().Send(append(lead, '!'), core.Urgent)
			check(t, err)
			_, err = p[ours].Write([]byte("def"))
			check(t, err)
			p.socket(t, func(fd int) (err error) {
				for err = unix.EINTR; errors.Is(err, unix.EINTR); {
					fds := []unix.PollFd{{Fd: int32(fd), Events: unix.POLLPRI}}
					_, err = unix.Poll(fds, int(patience.Milliseconds()))
				}
				var b [1]byte
				_, _, err = unix.Recvfrom(fd, b[:], unix.MSG_OOB)
				if err == nil && b[0] != '!' {
					err = fmt.Errorf("the urgent byte is %q", b[0])
				}
				return err
			})
			expect(t, p[kernels], append(lead, "def"...))
		}
	})
}
