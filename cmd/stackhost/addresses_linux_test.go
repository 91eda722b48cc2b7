package main

import (
	"io"
	"net/http"
	"os"
	"strings"
	"testing"
)

func TestStatusShowsTheLinkLocalAddressAndDuplicates(t *testing.T) {
	o := newOperated(t)
	if o == nil {
		return
	}
	const text = `
admin: {socket: ./s.sock, metrics: ":9464"}
links:
  - name: wire
    addresses: ["fd77::2/64", "fd77::3/64"]
    driver: {name: tap, mac: "02:00:00:00:00:07", host_addresses: ["fd77::3/64"]}
`
	must(t, os.WriteFile(o.file, []byte(text), 0o600))
	o.background = begin(t, command(t, binary, "run", "-c", o.file))
	if !strings.Contains(o.await("ready"), "duplicate address") {
		o.await("duplicate address")
	}

	contains(t, o.ask(0, "status").stdout, " fd77::2/64,fd77::3/64(duplicate),fe80::ff:fe00:7/64 ")
	contains(t, o.ask(0, "status", "--json").stdout, `"addresses":["fd77::2/64","fd77::3/64"]`,
		`"link_local":"fe80::ff:fe00:7/64"`, `"duplicate_addresses":["fd77::3/64"]`)
	response, err := http.Get("http://127.0.0.1:9464/metrics")
	must(t, err)
	defer response.Body.Close()
	metrics, err := io.ReadAll(response.Body)
	must(t, err)
	contains(t, string(metrics), `stackhost_link_duplicate_addresses{link="wire"} 1`+"\n")
	o.stop()
}
