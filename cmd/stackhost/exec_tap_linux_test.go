package main

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stackhost/stackhost/internal/test/testenv"
)

func TestExecPutsATAPDeviceInside(t *testing.T) {
	needSandbox(t)
	testenv.Tool(t, "ip")
	file := filepath.Join(t.TempDir(), "tap.yaml")
	err := os.WriteFile(file, []byte(`
links: [{name: wire, addresses: [10.77.0.2/24, "fd77::2/64"], driver: {name: tap, mac: "02:00:00:aa:bb:cc"}}]
services: [{type: http, listen: ":80"}]
`), 0o600)
	if err != nil {
		t.Fatal(err)
	}
	for _, address := range []string{"10.77.0.2", "[fd77::2]"} {
		script := []string{"exec", "-c", file, "--", "sh", "-c", `"$@" && ip neighbour`, "sh"}
		r := stackhost(t, 0, append(script, curl(t, "http://"+address+"/")[1:]...)...)
		contains(t, r.stdout, address+":80", "lladdr 02:00:00:aa:bb:cc")
	}
}
