// Embed serves net/http from a stack of its own, at 10.77.0.2 on a new TUN device.
// It needs Linux and CAP_NET_ADMIN, which "unshare -Urn" gives in a private network.
package main

import (
	"fmt"
	"log"
	"net/http"
	"net/netip"

	"github.com/stackhost/stackhost/drivers/tun"
	"github.com/stackhost/stackhost/stack"
)

func main() {
	kernel := netip.MustParsePrefix("10.77.0.1/24")
	ours := netip.MustParsePrefix("10.77.0.2/24")
	device := must(tun.Open(tun.Settings{HostAddresses: []netip.Prefix{kernel}}))
	s := must(stack.New(stack.Config{Links: []stack.Link{{Driver: device, Addresses: []netip.Prefix{ours}}}}))
	listener := must(s.Listen("tcp", ":80"))
	http.HandleFunc("/", func(w http.ResponseWriter, r *http.Request) { fmt.Fprintln(w, "hello,", r.RemoteAddr) })
	fmt.Println("serving http://10.77.0.2/")
	log.Fatal(http.Serve(listener, nil))
}

func must[T any](v T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return v
}
