// Package all registers every built-in plugin and link driver. A custom binary
// imports it to have all that the stackhost program has:
//
//	import _ "github.com/stackhost/stackhost/plugins/all"
//
// A later release may add names. Give a plugin of your own one that no built-in
// plugin is likely to take, since registering a name twice panics.
package all

import (
	// Each of these registers itself.
	_ "github.com/stackhost/stackhost/drivers/fd"
	_ "github.com/stackhost/stackhost/drivers/packet"
	_ "github.com/stackhost/stackhost/drivers/pipe"
	_ "github.com/stackhost/stackhost/drivers/tap"
	_ "github.com/stackhost/stackhost/drivers/tun"
	_ "github.com/stackhost/stackhost/drivers/udp"
	_ "github.com/stackhost/stackhost/plugins/congestion/bbr"
	_ "github.com/stackhost/stackhost/plugins/congestion/cubic"
	_ "github.com/stackhost/stackhost/plugins/congestion/dctcp"
	_ "github.com/stackhost/stackhost/plugins/congestion/fixed"
	_ "github.com/stackhost/stackhost/plugins/congestion/ledbat"
	_ "github.com/stackhost/stackhost/plugins/congestion/newreno"
	_ "github.com/stackhost/stackhost/plugins/congestion/vegas"
	_ "github.com/stackhost/stackhost/plugins/congestion/westwood"
	_ "github.com/stackhost/stackhost/plugins/isn/bsd"
	_ "github.com/stackhost/stackhost/plugins/isn/clock"
	_ "github.com/stackhost/stackhost/plugins/isn/random"
	_ "github.com/stackhost/stackhost/plugins/isn/rfc1948"
	_ "github.com/stackhost/stackhost/plugins/isn/rfc6528"
	_ "github.com/stackhost/stackhost/plugins/options/fastopen"
	_ "github.com/stackhost/stackhost/plugins/options/md5"
	_ "github.com/stackhost/stackhost/plugins/options/mss"
	_ "github.com/stackhost/stackhost/plugins/options/sack"
	_ "github.com/stackhost/stackhost/plugins/options/timestamps"
	_ "github.com/stackhost/stackhost/plugins/options/usertimeout"
	_ "github.com/stackhost/stackhost/plugins/options/wscale"
	_ "github.com/stackhost/stackhost/plugins/rto/eifel"
	_ "github.com/stackhost/stackhost/plugins/rto/fixed"
	_ "github.com/stackhost/stackhost/plugins/rto/linux"
	_ "github.com/stackhost/stackhost/plugins/rto/rfc6298"
	_ "github.com/stackhost/stackhost/plugins/rto/rfc793"
)
