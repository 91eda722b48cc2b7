package tundev

import (
	"errors"
	"os"
	"syscall"

	"golang.org/x/sys/unix"
)

// subscribe returns a socket on which the kernel tells of changes to links, IPv4 routes
// and rules, and tc. It returns nil if there can be none.
func subscribe(open func(protocol int) (*os.File, error)) *netlinkConn {
	f, err := open(unix.NETLINK_ROUTE)
	if err != nil {
		return nil
	}
	c := newNetlinkConn(f)
	c.prompt = true
	groups := uint32(unix.RTMGRP_LINK | unix.RTMGRP_IPV4_ROUTE | unix.RTMGRP_IPV4_RULE | unix.RTMGRP_TC)
	if unix.Bind(c.fd, &unix.SockaddrNetlink{Family: unix.AF_NETLINK, Groups: groups}) != nil {
		c.close()
		return nil
	}
	return c
}

// maxNotices bounds the work of one look, however busy the namespace is.
const maxNotices = 1024

// takeNotices reports whether any that has come bears on a survey. It never waits.
func (o *observer) takeNotices() (matters bool) {
	c := o.notices
	if c == nil {
		return false
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	for range maxNotices {
		notices, err := c.receive()
		if errors.Is(err, unix.EAGAIN) {
			return matters
		}
		if err != nil && !errors.Is(err, unix.ENOBUFS) {
			return true
		}
		matters = matters || err != nil // some have been lost
		for _, m := range notices {
			matters = matters || o.matters(m)
		}
	}
	return true
}

func (o *observer) matters(m syscall.NetlinkMessage) bool {
	switch m.Header.Type {
	case unix.RTM_NEWROUTE, unix.RTM_DELROUTE:
		var route unix.RtMsg
		return !decode(m.Data, &route) || route.Table == unix.RT_TABLE_LOCAL
	case unix.RTM_NEWRULE, unix.RTM_DELRULE:
		return true
	case unix.RTM_NEWLINK:
		return o.isAboutDevice(m) && takesPackets(attributes(m.Data, unix.SizeofIfInfomsg)) != o.taken
	case unix.RTM_DELLINK:
		return true // its addresses go with it, perhaps without a notice
	case unix.RTM_NEWTFILTER, unix.RTM_DELTFILTER, unix.RTM_DELQDISC:
		return o.isAboutDevice(m)
	}
	return false
}

// isAboutDevice takes a notice about a link or about tc. Both have the index in one place.
func (o *observer) isAboutDevice(m syscall.NetlinkMessage) bool {
	var link unix.IfInfomsg
	return decode(m.Data, &link) && link.Index == o.index
}
