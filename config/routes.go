package config

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/stackhost/stackhost/internal/settings"
	"github.com/stackhost/stackhost/internal/settings/schema"
)

// Route sends what is for To out of a link, to the router Via if that is set.
type Route struct {
	To  netip.Prefix `setting:"to,label,required" help:"a network, such as 0.0.0.0/0"`
	Via netip.Addr   `setting:"via" help:"the router. A link-local one may name its link, like fe80::1%lan"`
	// Link is spelt as the link's Name is. A file may leave it out if Via is on a
	// link's network or there is only one link; or if Via is link-local, and has a
	// zone or only one link has IPv6. Loading moves the zone here.
	Link string `setting:"link" help:"a link's name. Without it: the link on whose network via is, or the only link"`
}

func (c *Config) checkRoutes(d *settings.Document) {
	var names []string
	spelling := map[string]string{}
	for _, l := range c.Links {
		names = append(names, l.Name)
		spelling[strings.ToLower(l.Name)] = l.Name
	}
	_, nameless := spelling[""]
	seen := map[Route]int{}
	for i := range c.Routes {
		if i == maxRoutes {
			d.Errorf(fmt.Sprint("routes.", i), "is one more than the limit of %d routes", maxRoutes)
			return
		}
		r := &c.Routes[i]
		key := fmt.Sprint("routes.", i)
		if r.To.Addr().Is4In6() {
			d.Errorf(key+".to", "write an IPv4 network in its own form, like 10.0.0.0/8")
		}
		if zone := r.Via.Zone(); zone != "" && isLinkLocal6(r.Via) {
			r.Via = r.Via.WithZone("")
			r.Link = cmp.Or(r.Link, zone)
			if !strings.EqualFold(r.Link, zone) {
				d.Errorf(key+".via", "names the link %s, but link is %s", schema.Quote(zone), schema.Quote(r.Link))
			}
		}
		switch {
		case !r.Via.IsValid():
		case !isHost(r.Via):
			d.Errorf(key+".via", "%v cannot be the address of a router", r.Via)
		case r.To.IsValid() && r.Via.Is4() != r.To.Addr().Is4():
			d.Errorf(key+".via", "%v and %v are of different IP versions", r.Via, r.To)
		}

		switch name, known := spelling[strings.ToLower(r.Link)]; {
		case r.Link == "":
			r.Link = c.linkTo(r.Via)
			if r.Link == "" && !d.Failed("links") && !d.Failed(key) {
				d.Errorf(key+".link", "is required, unless via is on the network of a link")
			}
		case known:
			r.Link = name
		case !nameless:
			suggestion := schema.Suggest(r.Link, names[:min(len(names), 100)])
			d.Errorf(key+".link", "unknown link %s%s", schema.Quote(r.Link), suggestion)
		}

		// Routes to one network out of several links serve each link's addresses.
		way := Route{To: r.To.Masked(), Link: r.Link}
		if first, twice := seen[way]; twice && r.Link != "" {
			d.Errorf(key+".to", "routes.%d already leads to %v out of this link", first, way.To)
		}
		seen[way] = i
	}
}

// maxRoutes keeps the search for each route's link short.
const maxRoutes = 4096

func (c *Config) linkTo(router netip.Addr) string {
	hasRouter := func(p netip.Prefix) bool { return p.Contains(router) }
	for _, l := range c.Links {
		if len(c.Links) == 1 || slices.ContainsFunc(l.Addresses, hasRouter) {
			return l.Name
		}
	}
	var withIPv6 []string
	for _, l := range c.Links {
		if slices.ContainsFunc(l.Addresses, func(p netip.Prefix) bool { return p.Addr().Is6() }) {
			withIPv6 = append(withIPv6, l.Name)
		}
	}
	if len(withIPv6) == 1 && isLinkLocal6(router) {
		return withIPv6[0]
	}
	return ""
}

func isLinkLocal6(a netip.Addr) bool { return a.Is6() && a.IsLinkLocalUnicast() }
