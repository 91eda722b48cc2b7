package md5_test

import (
	"fmt"
	"log"
	"net/netip"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/plugins/options/md5"
)

func ExampleNew() {
	peers := []md5.Peer{{Prefix: netip.MustParsePrefix("192.0.2.0/24"), Key: "sesame"}}
	option, err := md5.New(md5.Settings{Peers: peers})
	if err != nil {
		log.Fatal(err)
	}
	for _, peer := range []string{"192.0.2.1:179", "198.51.100.1:179"} {
		_, signed := option.NewHandler(core.ConnInfo{Remote: netip.MustParseAddrPort(peer)}).(core.Signer)
		fmt.Println(peer, signed)
	}
	// Output:
	// 192.0.2.1:179 true
	// 198.51.100.1:179 false
}
