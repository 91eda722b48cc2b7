package testenv

import (
	"bytes"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"runtime"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/vishvananda/netlink"
)

// parentVariable marks a child, and names the namespace that it must have left.
// It avoids the prefix STACKHOST_, which the configuration reads.
const parentVariable = "TESTENV_PARENT_NETNS"

// InNamespace runs the calling test again, alone, in a child process whose
// network namespace holds only a loopback device, which is up. Without root the
// child is root of a new user namespace. It returns true in the child. In the
// parent it takes on the child's output and result, and returns false:
//
//	if !testenv.InNamespace(t) {
//		return
//	}
func InNamespace(t *testing.T) bool {
	t.Helper()
	current, err := os.Readlink("/proc/thread-self/ns/net")
	Need(t, err == nil, fmt.Sprintf("network namespaces (%v)", err))
	switch os.Getenv(parentVariable) {
	case "":
		runChild(t, current)
		return false
	case current:
		t.Fatalf("%s is set, but the test is still in that namespace", parentVariable)
	}
	lo, err := netlink.LinkByName("lo")
	if err == nil {
		err = netlink.LinkSetUp(lo)
	}
	Need(t, err == nil, fmt.Sprintf("the right to set up its network namespace (%v)", err))
	return true
}

func runChild(t *testing.T, namespace string) {
	t.Helper()
	self, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	// Pdeathsig fires when the thread that started the child ends.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()

	var cmd *exec.Cmd
	var output bytes.Buffer
	for _, attr := range isolations() {
		cmd = exec.Command(self, childArgs(t)...)
		// The race detector otherwise sleeps for a second at each exit.
		cmd.Env = append(os.Environ(), parentVariable+"="+namespace, "GORACE=atexit_sleep_ms=0 "+os.Getenv("GORACE"))
		cmd.Stdout = &output
		cmd.Stderr = &output
		cmd.SysProcAttr = attr
		cmd.WaitDelay = 5 * time.Second // a grandchild may hold the output open
		err = cmd.Start()
		if err == nil {
			break
		}
	}
	Need(t, err == nil, fmt.Sprintf("the right to make a network namespace (%v)", err))
	err = cmd.Wait()

	// The margin keeps tools from taking the child's verdicts for the parent's.
	relayed := "| " + strings.ReplaceAll(strings.TrimSpace(output.String()), "\n", "\n| ")
	ended := func(verdict string) bool { return strings.Contains(relayed, "--- "+verdict+": "+t.Name()+" (") }
	switch {
	case err != nil:
		t.Fatalf("in its namespace: %v\n%s", err, relayed)
	case ended("SKIP"):
		t.Skipf("in its namespace:\n%s", relayed)
	case ended("PASS"):
		t.Logf("in its namespace:\n%s", relayed)
	default:
		t.Fatalf("the test did not run in its namespace:\n%s", relayed)
	}
}

// isolations lists the ways to start the child, in the order to try them. Root in
// a container may lack the capability for the first.
func isolations() []*syscall.SysProcAttr {
	asRoot := &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWNET, Pdeathsig: syscall.SIGKILL}
	asUser := &syscall.SysProcAttr{
		Cloneflags:  syscall.CLONE_NEWNET | syscall.CLONE_NEWUSER,
		Pdeathsig:   syscall.SIGKILL,
		UidMappings: []syscall.SysProcIDMap{{HostID: os.Geteuid(), Size: 1}},
		GidMappings: []syscall.SysProcIDMap{{HostID: os.Getegid(), Size: 1}},
	}
	if os.Geteuid() == 0 {
		return []*syscall.SysProcAttr{asRoot, asUser}
	}
	return []*syscall.SysProcAttr{asUser}
}

func childArgs(t *testing.T) []string {
	levels := strings.Split(t.Name(), "/")
	for i, level := range levels {
		levels[i] = "^" + regexp.QuoteMeta(level) + "$"
	}
	args := []string{"-test.v", "-test.run=" + strings.Join(levels, "/")}
	if deadline, ok := t.Deadline(); ok {
		// The child expires first, so that its stacks are the ones shown.
		args = append(args, fmt.Sprint("-test.timeout=", max(time.Until(deadline)*9/10, time.Millisecond)))
	}
	for _, name := range []string{"test.short", "test.gocoverdir"} {
		if f := flag.Lookup(name); f != nil && f.Value.String() != f.DefValue {
			args = append(args, "-"+name+"="+f.Value.String())
		}
	}
	return args
}
