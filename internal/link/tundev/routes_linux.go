package tundev

import (
	"bytes"
	"errors"
	"net/netip"
	"slices"

	"golang.org/x/sys/unix"
)

// localRoutes returns the IPv4 destinations that end on this machine. It returns none
// if a routing rule could send them elsewhere.
func (o *observer) localRoutes() (local []netip.Prefix, err error) {
	if first, err := o.localTableIsFirst(); err != nil || !first {
		return nil, err
	}
	request := unix.RtMsg{Family: unix.AF_INET, Table: unix.RT_TABLE_LOCAL, Type: unix.RTN_LOCAL}
	err = o.route.ask(unix.RTM_GETROUTE, unix.NLM_F_DUMP, encode(request), func(body []byte) {
		var route unix.RtMsg
		if !decode(body, &route) || route.Table != request.Table || route.Type != request.Type {
			return
		}
		var to [4]byte // a default route has no such attribute
		copy(to[:], attributes(body, unix.SizeofRtMsg)[unix.RTA_DST])
		local = append(local, netip.PrefixFrom(netip.AddrFrom4(to), int(route.Dst_len)))
	})
	return local, err
}

// localTableIsFirst reports whether the first rule is still Linux's "from all lookup local".
func (o *observer) localTableIsFirst() (bool, error) {
	var rules int
	var plain bool
	// A rule starts with a structure that is laid out as a route's.
	request := unix.RtMsg{Family: unix.AF_INET}
	err := o.route.ask(unix.RTM_GETRULE, unix.NLM_F_DUMP, encode(request), func(body []byte) {
		rules++
		if rules == 1 {
			plain = isLookupLocal(body)
		}
	})
	if errors.Is(err, unix.EOPNOTSUPP) || errors.Is(err, unix.EAFNOSUPPORT) {
		return true, nil // the kernel has no rules
	}
	return plain, err
}

func isLookupLocal(body []byte) bool {
	want := unix.RtMsg{Family: unix.AF_INET, Table: unix.RT_TABLE_LOCAL, Type: unix.FR_ACT_TO_TBL}
	var rule unix.RtMsg
	if !decode(body, &rule) || rule != want {
		return false
	}
	harmless := []uint16{unix.FRA_TABLE, unix.FRA_PRIORITY, unix.FRA_PROTOCOL}
	for kind, value := range attributes(body, unix.SizeofRtMsg) {
		unset := kind == unix.FRA_SUPPRESS_PREFIXLEN && bytes.Equal(value, []byte{0xff, 0xff, 0xff, 0xff})
		if !unset && !slices.Contains(harmless, kind) {
			return false
		}
	}
	return true
}
