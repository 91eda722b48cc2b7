package config

import (
	"fmt"
	"net/netip"
	"strings"
	"unicode"

	"github.com/stackhost/stackhost/drivers"
	"github.com/stackhost/stackhost/drivers/impair"
	"github.com/stackhost/stackhost/internal/settings"
	"github.com/stackhost/stackhost/internal/settings/schema"
	"github.com/stackhost/stackhost/plugins"
)

// Link is a network interface of the stack.
type Link struct {
	Name      string         `setting:"name,label,required" help:"unique among the links"`
	Addresses []netip.Prefix `setting:"addresses" help:"the stack's addresses, each with its prefix length. Their networks need no route"`
	// MTU is 0 if the driver chooses. Otherwise it is in Driver's settings too.
	MTU    int    `setting:"mtu" min:"68" max:"65535" help:"1,280 or more for IPv6. It becomes the driver's mtu; without it the driver chooses"`
	Driver Plugin `setting:"driver,required" plugin:"driver" pass:"mtu" help:"what carries the link's packets"`
	// Impair is nil if the file has no such section.
	Impair  *impair.Settings `setting:"impair" help:"a bad network between the stack and the driver, for each direction"`
	Capture string           `setting:"capture,path" help:"a pcapng file for the packets that the stack sends and receives"`
}

// Open opens the link's driver, which the caller must close. It does not apply
// Impair and Capture; package config/launch does.
func (l Link) Open() (drivers.Driver, error) { return settings.New(plugins.Driver, l.Driver) }

func (c *Config) checkLinks(d *settings.Document) {
	const ipv6MinMTU = 1280
	names := map[string]bool{}
	owners := map[netip.Addr]string{}
	for i, l := range c.Links {
		key := fmt.Sprint("links.", i)
		if strings.ContainsFunc(l.Name, unicode.IsControl) {
			d.Errorf(key+".name", "%s has a control character", schema.Quote(l.Name))
		} else if names[strings.ToLower(l.Name)] {
			d.Errorf(key+".name", "another link is called %s", schema.Quote(l.Name))
		}
		names[strings.ToLower(l.Name)] = true

		mtu, hasMTU := l.Driver.Settings["mtu"].(int64)
		for j, prefix := range l.Addresses {
			key := fmt.Sprint(key, ".addresses.", j)
			addr := prefix.Addr()
			mayRepeat := addr.IsLinkLocalUnicast() && !addr.Is4() // on another link
			switch owner, taken := owners[addr]; {
			case !isHost(addr):
				d.Errorf(key, "%v cannot be the address of a link", addr)
			case isBroadcast(addr, prefix):
				d.Errorf(key, "%v is the broadcast address of its network", addr)
			case taken && (owner == l.Name || !mayRepeat):
				d.Errorf(key, "link %s already has the address %v", schema.Quote(owner), addr)
			case addr.Is6() && hasMTU && mtu < ipv6MinMTU:
				d.Errorf(key, "IPv6 needs an mtu of at least %d, but the link's is %d", ipv6MinMTU, mtu)
			}
			owners[addr] = l.Name
		}
	}
}

func isHost(a netip.Addr) bool {
	thisNetwork := a.Is4() && a.As4()[0] == 0
	unicast := a.IsGlobalUnicast() || a.IsLinkLocalUnicast()
	plain := !a.Is4In6() && a.Zone() == ""
	return unicast && plain && !thisNetwork
}

// isBroadcast knows that a network of two addresses has no broadcast (RFC 3021).
func isBroadcast(a netip.Addr, network netip.Prefix) bool {
	return a.Is4() && network.Bits() < 31 && network.Contains(a) && !network.Contains(a.Next())
}

func (c *Config) checkWrappers(d *settings.Document) {
	captures := map[string]int{}
	for i, l := range c.Links {
		key := fmt.Sprint("links.", i)
		if first, taken := captures[l.Capture]; taken && l.Capture != "" {
			d.Errorf(key+".capture", "links.%d already writes to this file", first)
		}
		captures[l.Capture] = i
		if l.Impair != nil && !d.Failed(key+".impair") {
			if err := l.Impair.Validate(); err != nil {
				d.Errorf(key+".impair", "%v", err)
			}
		}
	}
}
