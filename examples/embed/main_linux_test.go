package main

import (
	"bufio"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/stackhost/stackhost/internal/test/testenv"
)

func TestProgramServesCurl(t *testing.T) {
	curl := testenv.Tool(t, "curl")
	if !testenv.InNamespace(t) {
		return
	}
	device, err := os.OpenFile("/dev/net/tun", os.O_RDWR, 0)
	testenv.Need(t, err == nil, "access to /dev/net/tun")
	device.Close()

	program := filepath.Join(t.TempDir(), "embed")
	if out, err := exec.Command("go", "build", "-buildvcs=false", "-o", program, ".").CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	server := exec.CommandContext(t.Context(), program)
	server.Stderr = t.Output()
	server.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	stdout := must(server.StdoutPipe())
	if err := server.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = server.Wait() }) // the context has ended it
	line, err := bufio.NewReader(stdout).ReadString('\n')
	if err != nil {
		t.Fatalf("it did not start: %v", err)
	}

	url := strings.TrimSpace(strings.TrimPrefix(line, "serving"))
	page, err := exec.Command(curl, "-qsS", "--noproxy", "*", "--max-time", "20", url).CombinedOutput()
	if err != nil || !strings.HasPrefix(string(page), "hello, 10.77.0.1:") {
		t.Errorf("%s gave %q: %v", url, page, err)
	}
}
