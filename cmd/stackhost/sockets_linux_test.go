package main

import (
	"encoding/json"
	"fmt"
	"io/fs"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/gopacket/gopacket/layers"
	"golang.org/x/sys/unix"

	"github.com/stackhost/stackhost/internal/test/drivertest"
	"github.com/stackhost/stackhost/internal/test/testenv"
	"github.com/stackhost/stackhost/plugins"
	"github.com/stackhost/stackhost/plugins/sdk"
)

// With this argument the test binary is a plugin that needs both kinds of socket.
func init() {
	if len(os.Args) == 2 && os.Args[1] == "serve-link" {
		sdk.Serve(sdk.Offer(plugins.Driver, "udp").As("outside"), sdk.Offer(plugins.ISN, "rfc6528").As("outside"))
		os.Exit(0)
	}
}

// oddName has all that breaks a socket's address, a line of text, a URI or a protobuf string.
const oddName = "@a |%z#?:\n\xff"

var longName = strings.Repeat(strings.Repeat("l", 200)+"/", 5) + "l"

// readOnlyTemp makes /tmp read-only for the calling goroutine and the programs
// that it starts. It returns a folder below that stays writable and open to all.
func readOnlyTemp(t *testing.T) string {
	t.Helper()
	work, err := os.MkdirTemp("/tmp", "w")
	must(t, err)
	t.Cleanup(func() { os.RemoveAll(work) })
	must(t, os.Chmod(work, 0o755))

	runtime.LockOSThread() // for good: the namespace ends with the thread
	err = unix.Unshare(unix.CLONE_NEWNS)
	testenv.Need(t, err == nil, fmt.Sprintf("the right to make a mount namespace (%v)", err))
	must(t, unix.Mount("", "/", "", unix.MS_REC|unix.MS_PRIVATE, ""))
	must(t, unix.Mount("/tmp", "/tmp", "", unix.MS_REC|unix.MS_BIND, ""))
	t.Cleanup(func() { must(t, unix.Unmount("/tmp", unix.MNT_DETACH)) })
	must(t, unix.Mount(work, work, "", unix.MS_BIND, ""))
	err = unix.MountSetattr(unix.AT_FDCWD, "/tmp", 0, &unix.MountAttr{Attr_set: unix.MOUNT_ATTR_RDONLY})
	testenv.Need(t, err == nil, fmt.Sprintf("mount_setattr (%v)", err))
	return work
}

// copyInto returns the path of a copy that any user can run.
func copyInto(t *testing.T, folder, file string) string {
	t.Helper()
	content, err := os.ReadFile(file)
	must(t, err)
	path := filepath.Join(folder, filepath.Base(file))
	must(t, os.WriteFile(path, content, 0o755))
	must(t, os.Chmod(path, 0o755))
	return path
}

// withTemp prepares stackhost to run in work, with a new folder as its TMPDIR.
func withTemp(t *testing.T, work, temp string, args ...string) (cmd *exec.Cmd, folder string) {
	t.Helper()
	folder = temp
	if !filepath.IsAbs(temp) {
		folder = filepath.Join(work, temp)
	}
	must(t, os.MkdirAll(folder, 0o755))
	cmd = command(t, binary, args...)
	cmd.Dir = work
	cmd.Env = append(cmd.Env, "TMPDIR="+temp)
	return cmd, folder
}

func wantEntries(t *testing.T, folder string, want int) {
	t.Helper()
	if entries, err := os.ReadDir(folder); err != nil || len(entries) != want {
		t.Errorf("%q holds %v (%v), want %d entries", folder, entries, err, want)
	}
}

// wantHandshake sends a SYN to the udp link at 127.0.0.1:7000, and awaits the answer.
func wantHandshake(t *testing.T) {
	t.Helper()
	c, err := net.Dial("udp", "127.0.0.1:7000")
	must(t, err)
	defer c.Close()
	must(t, c.SetDeadline(time.Now().Add(10*time.Second)))
	syn := &layers.TCP{SrcPort: 5000, DstPort: 7, SYN: true, Seq: 41, Window: 1000}
	_, err = c.Write(drivertest.Build(t, netip.MustParseAddr("10.0.0.1"), netip.MustParseAddr("10.0.0.2"), syn, nil))
	must(t, err)
	packet := make([]byte, 1500)
	n, err := c.Read(packet)
	must(t, err)
	answer, ok := drivertest.Decode(packet[:n]).TransportLayer().(*layers.TCP)
	if !ok || !answer.SYN || answer.Ack != 42 {
		t.Errorf("the answer to a SYN is %+v", answer)
	}
}

// tryPlugins runs a Go driver and a Python controller as user, with each of the
// temporary folders, and ends the host with the two kinds of signal in turn.
func tryPlugins(t *testing.T, work, user string, temps ...string) {
	t.Helper()
	testenv.Need(t, exec.Command("/usr/bin/python3", "-c", "import grpc, google.protobuf").Run() == nil,
		"python3-grpcio and python3-protobuf")
	self, err := os.Executable()
	must(t, err)
	copyInto(t, work, "../../python/stackhost_plugin.py")
	file := filepath.Join(work, "stack.yaml")
	must(t, os.WriteFile(file, fmt.Appendf(nil, `
plugins: [{path: %q, args: [serve-link], user: %[3]q}, {path: %[2]q, user: %[3]q}]
links: [{name: wire, addresses: [10.0.0.2/24], driver: {name: outside, listen: "127.0.0.1:7000"}}]
tcp: {congestion: aimd, isn: outside}
services: [{type: echo, listen: ":7"}]
drain_timeout: 1ms
`, copyInto(t, work, self), copyInto(t, work, "../../examples/python/aimd.py"), user), 0o600))

	for i, temp := range temps {
		t.Logf("TMPDIR=%.80q", temp)
		cmd, folder := withTemp(t, work, temp, "run", "-c", file)
		host := begin(t, cmd)
		host.await("ready")
		wantHandshake(t)
		wantEntries(t, folder, 2)
		if i%2 == 0 {
			host.signal(syscall.SIGTERM)
			host.ends(0)
		} else {
			host.signal(syscall.SIGKILL)
			host.ends(-1)
			awaitEmpty(folder)
		}
		wantEntries(t, folder, 0)
	}
}

// awaitEmpty gives the keepers of a killed host time to clean up.
func awaitEmpty(folder string) {
	for range 2000 {
		if entries, _ := os.ReadDir(folder); len(entries) == 0 {
			return
		}
		time.Sleep(10 * time.Millisecond)
	}
}

func TestPluginsStartInAnyTemporaryFolder(t *testing.T) {
	if !testenv.InNamespace(t) {
		return
	}
	work := readOnlyTemp(t)
	of55 := work + "/" + strings.Repeat("t", 54-len(work))
	tryPlugins(t, work, "", of55, work+"/"+oddName, oddName+"/"+longName)
}

func TestPluginsOfAnotherUserStartInAnyTemporaryFolder(t *testing.T) {
	testenv.Need(t, os.Geteuid() == 0, "root")
	if !testenv.InNamespace(t) {
		return
	}
	work := readOnlyTemp(t)
	must(t, os.Mkdir(work+"/closed", 0o700))
	tryPlugins(t, work, "nobody", work+"/open", work+"/closed/open", oddName+"/"+longName)
}

func TestCommandsWorkInAnyTemporaryFolder(t *testing.T) {
	needTUN(t)
	python := testenv.Tool(t, "/usr/bin/python3")
	if !testenv.InNamespace(t) {
		return
	}
	work := readOnlyTemp(t)
	self, err := os.Executable()
	must(t, err)
	// Like many launchers, this one closes the descriptors that it has inherited.
	launcher := fmt.Sprintf("import subprocess; subprocess.run([%q, 'serve-link'])", self)
	file := filepath.Join(work, "stack.yaml")
	must(t, os.WriteFile(file, fmt.Appendf(nil, `
plugins: [{path: %q, args: [-c, %q]}]
links: [{name: wire, addresses: [10.77.0.2/24], driver: tun}]
tcp: {isn: outside}
admin: {socket: %s/admin.sock}
`, python, launcher, longName), 0o600))
	must(t, os.MkdirAll(filepath.Join(work, longName), 0o700))

	for want, args := range map[string][]string{
		"running": {"exec", "-c", file, "--", binary, "status", "-c", file},
		"outside": {"plugin", "check", "--arg", "serve-link", self, "isn"},
	} {
		cmd, folder := withTemp(t, work, oddName+"/"+longName, args...)
		contains(t, finish(t, 0, cmd).stdout, want)
		wantEntries(t, folder, 0)
	}

	for temp, cause := range map[string]string{"/tmp": "read-only", strings.Repeat("l", 5000): "name too long"} {
		cmd := command(t, binary, "check", "-c", file)
		cmd.Env = append(cmd.Env, "TMPDIR="+temp)
		contains(t, finish(t, 2, cmd).stderr, cause, "set TMPDIR")
	}
}

func TestAdminSocketWorksInAnyFolder(t *testing.T) {
	for _, c := range []struct{ folder, socket string }{
		{oddName, "@s"},
		{longName, "s"},
		{oddName + "/" + longName, strings.Repeat("s", 255)},
	} {
		top := t.TempDir()
		folder := filepath.Join(top, c.folder)
		file := filepath.Join(folder, "stack.yaml")
		path := filepath.Join(folder, c.socket)
		must(t, os.MkdirAll(folder, 0o700))
		text := "links: [{name: a, addresses: [10.0.0.1/24], driver: pipe}]\nadmin: {socket: '" + c.socket + "'}\n"
		must(t, os.WriteFile(file, []byte(text), 0o600))
		contains(t, stackhost(t, 1, "status", "-c", file).stderr, "nothing listens")

		killed := begin(t, command(t, binary, "run", "-c", file))
		killed.await("ready")
		contains(t, stackhost(t, 1, "run", "-c", file).stderr, "in use")
		killed.signal(syscall.SIGKILL)
		killed.ends(-1)
		contains(t, stackhost(t, 1, "conns", "--socket", path).stderr, "nothing listens")

		host := begin(t, command(t, binary, "run", "-c", file))
		host.await("ready")
		if info, err := os.Lstat(path); err != nil || info.Mode() != fs.ModeSocket|0o600 {
			t.Errorf("the socket is %v, %v", info, err)
		}
		for _, way := range [][]string{{"-c", file}, {"--socket", path}, {"--socket", c.socket}} {
			cmd := command(t, binary, append([]string{"status", "--json"}, way...)...)
			cmd.Dir = folder
			var status struct{ PID int }
			must(t, json.Unmarshal([]byte(finish(t, 0, cmd).stdout), &status))
			if status.PID != host.Process.Pid {
				t.Errorf("%q reaches process %d, want %d", way, status.PID, host.Process.Pid)
			}
		}
		host.signal(syscall.SIGTERM)
		host.ends(0)
		wantEntries(t, folder, 1)
	}
}
