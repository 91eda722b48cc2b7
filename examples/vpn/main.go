// Vpn is the far end of a VPN in small: a gateway takes IP packets from a tunnel,
// and turns the connections in them, to any address, into sockets of the host.
// A second stack plays the client, so it needs no device or privilege.
package main

import (
	"context"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"net/netip"
)

func main() {
	// The only site that the gateway leads to is really on loopback.
	site := must(net.Listen("tcp", "127.0.0.1:0"))
	defer site.Close()
	go func() {
		_ = http.Serve(site, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			fmt.Fprintf(w, "hello from %s", r.Host)
		}))
	}()
	exits := map[netip.AddrPort]string{netip.MustParseAddrPort("192.0.2.1:80"): site.Addr().String()}

	up := newTunnel()
	down := newTunnel()
	gateway := must(newEnd(down, "10.9.0.1/24", true))
	defer gateway.Close()
	go serve(must(gateway.Intercept(nil)), exits)
	go up.deliver(gateway)

	client := must(newEnd(up, "10.9.0.2/24", false))
	defer client.Close()
	go down.deliver(client)

	web := http.Client{Transport: &http.Transport{DialContext: client.DialContext}}
	answer, err := web.Get("http://192.0.2.1/")
	if err != nil {
		panic(err)
	}
	defer answer.Body.Close()
	fmt.Printf("%s\n", must(io.ReadAll(answer.Body)))

	_, err = client.DialContext(context.Background(), "tcp", "198.51.100.7:25")
	fmt.Println(err)
}

func must[T any](v T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return v
}
