package main

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/stackhost/stackhost/internal/test/testenv"
)

func needTUN(t *testing.T) {
	t.Helper()
	f, err := os.OpenFile("/dev/net/tun", os.O_RDWR, 0)
	testenv.Need(t, err == nil, fmt.Sprintf("TUN devices (%v)", err))
	f.Close()
}

// asNamespaceRoot starts a program as root of new user and mount namespaces.
func asNamespaceRoot() *syscall.SysProcAttr {
	return &syscall.SysProcAttr{
		Cloneflags:  syscall.CLONE_NEWUSER | syscall.CLONE_NEWNS,
		UidMappings: []syscall.SysProcIDMap{{HostID: os.Geteuid(), Size: 1}},
		GidMappings: []syscall.SysProcIDMap{{HostID: os.Getegid(), Size: 1}},
	}
}

func needSandbox(t *testing.T) {
	t.Helper()
	needTUN(t)
	probe := command(t, "sh", "-c", "echo 1 >/proc/sys/user/max_user_namespaces")
	probe.SysProcAttr = asNamespaceRoot()
	err := probe.Run()
	testenv.Need(t, err == nil, fmt.Sprintf("user namespaces (%v)", err))
}

// curl returns the arguments that fetch url, whatever proxy or .curlrc the user has.
func curl(t *testing.T, url string) []string {
	return []string{"--", testenv.Tool(t, "curl"), "-q", "-fsSg", "--noproxy", "*", url}
}

func TestCurlGetsEveryByteThroughExec(t *testing.T) {
	needSandbox(t)
	for _, address := range []string{"10.77.0.2", "[fd77::2]"} {
		r := stackhost(t, 0, append([]string{"exec"}, curl(t, "http://"+address+"/bytes/5000000")...)...)
		if len(r.stdout) != 5000000 || r.stderr != "" {
			t.Fatalf("%s: %d bytes, and on standard error %q", address, len(r.stdout), r.stderr)
		}
		for i := range len(r.stdout) {
			line := i / 74
			column := i % 74
			want := byte(' ' + (line+column)%95)
			if column >= 72 {
				want = "\r\n"[column-72]
			}
			if r.stdout[i] != want {
				t.Fatalf("%s: byte %d is %q, not %q", address, i, r.stdout[i], want)
			}
		}
	}
}

// dropRoot makes cmd run as nobody. Without udev, /dev/net/tun may be for root
// alone: then cmd gets a node with the usual mode, in a mount namespace of its own.
func dropRoot(t *testing.T, cmd *exec.Cmd) *exec.Cmd {
	t.Helper()
	const nobody = 65534
	if info, err := os.Stat("/dev/net/tun"); err == nil && info.Mode()&0o006 == 0o006 {
		cmd.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: nobody, Gid: nobody}}
	} else {
		script := fmt.Sprintf(`%s -t tmpfs none /dev/net && mknod -m 666 /dev/net/tun c 10 200 &&
			exec %s --reuid=%d --regid=%[3]d --clear-groups "$0" "$@"`,
			testenv.Tool(t, "mount"), testenv.Tool(t, "setpriv"), nobody)
		wrapped := func(args ...string) *exec.Cmd {
			cmd := command(t, "sh", append([]string{"-c", script}, args...)...)
			cmd.SysProcAttr = &syscall.SysProcAttr{Unshareflags: syscall.CLONE_NEWNS}
			return cmd
		}
		out, err := wrapped("true").CombinedOutput()
		testenv.Need(t, err == nil, fmt.Sprintf("a /dev/net/tun that any user may open (%v: %s)", err, out))
		cmd = wrapped(cmd.Args...)
	}
	cmd.Dir = "/"
	return cmd
}

func TestExecNeedsNoRoot(t *testing.T) {
	needSandbox(t)
	args := append([]string{"exec", "--set", "tcp.congestion=newreno"}, curl(t, "http://10.77.0.2/")...)
	cmd := command(t, binary, args...)
	if os.Geteuid() == 0 {
		cmd = dropRoot(t, cmd)
	}
	contains(t, finish(t, 0, cmd).stdout, "10.77.0.2:80", "newreno", "sack")
}

func TestExecPutsTheFilesLinksInside(t *testing.T) {
	needSandbox(t)
	file := writeFile(t, "stack.yaml", `
links:
  - {name: a, addresses: [10.1.0.2/24], mtu: 1300, driver: {name: tun, device: first, host_addresses: [10.1.0.1/24]}}
  - {name: b, addresses: [10.2.0.1/24], driver: {name: tun, offload: false}}
tcp: {rto: rfc793}
services:
  - {type: http, listen: ":81", root: .}
  - {type: http, listen: ":82", tcp: {congestion: newreno}}
`)
	inside := func(args ...string) string {
		return stackhost(t, 0, append([]string{"exec", "-c", file}, args...)...).stdout
	}
	contains(t, inside(curl(t, "http://10.1.0.2:81/stack.yaml")...), "host_addresses")
	// The second link has no address for the kernel's side, so exec picks one.
	contains(t, inside(curl(t, "http://10.2.0.1:82/")...), "answering 10.2.0.2:", "newreno", "rfc793")
	contains(t, inside(testenv.Tool(t, "ip"), "link", "show", "first"), "mtu 1300")
}

func TestExecReturnsTheCommandsStatus(t *testing.T) {
	needSandbox(t)
	stackhost(t, 42, "exec", "sh", "-c", "exit 42")
	stackhost(t, 128+9, "exec", "--", "sh", "-c", "kill -9 $$")
	contains(t, stackhost(t, 127, "exec", "--", filepath.Join(t.TempDir(), "absent")).stderr, "absent")
	contains(t, stackhost(t, 126, "exec", "--", writeFile(t, "plain", "")).stderr, "permission denied")

	cat := command(t, binary, "exec", "--", "cat")
	cat.Stdin = strings.NewReader("input")
	contains(t, finish(t, 0, cat).stdout, "input")
}

func TestExecPassesOnSignals(t *testing.T) {
	needSandbox(t)
	for _, sig := range []syscall.Signal{syscall.SIGINT, syscall.SIGTERM, syscall.SIGUSR1} {
		script := fmt.Sprintf("trap 'exit 9' %d; sleep 100 & echo ready; wait", sig)
		host := begin(t, command(t, binary, "exec", "--", "sh", "-c", script))
		host.await("ready")
		host.signal(sig)
		host.ends(9)
	}
}

func TestNothingOutlivesAKilledExec(t *testing.T) {
	needSandbox(t)
	host := begin(t, command(t, binary, "exec", "--", "sh", "-c", "sleep 100 & echo ready; wait"))
	host.await("ready")
	host.signal(syscall.SIGKILL)
	host.ends(-1)
}

func TestDemoTalksToTheKernel(t *testing.T) {
	needSandbox(t)
	out := stackhost(t, 0, "demo").stdout
	contains(t, out, "cubic", "rfc6528", "rfc6298", "timestamps", "tun",
		"kernel -> stack", "stack -> kernel", "bit/s", "verified")
}

func TestDemoFallsBackToAPipeAndSaysWhy(t *testing.T) {
	needSandbox(t)
	for why, lockDown := range map[string]string{
		"user namespaces": "echo 0 >/proc/sys/user/max_user_namespaces",
		"/dev/net/tun":    testenv.Tool(t, "mount") + " -t tmpfs none /dev/net",
	} {
		lockedDown := func(status int, args string) result {
			cmd := command(t, "sh", "-c", lockDown+` && exec "$0" `+args, binary)
			cmd.SysProcAttr = asNamespaceRoot()
			return finish(t, status, cmd)
		}
		out := lockedDown(0, "demo").stdout
		contains(t, out, why, "pipe", "cubic", "peer -> stack", "stack -> peer", "bit/s", "verified")
		contains(t, lockedDown(1, "exec true").stderr, why)
	}
}
