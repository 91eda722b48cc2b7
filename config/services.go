package config

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/stackhost/stackhost/internal/settings"
	"github.com/stackhost/stackhost/internal/settings/schema"
)

// Service is a server on the stack, or a proxy between the stack and the host.
type Service struct {
	Type string `setting:"type,label,required" choices:"echo,discard,chargen,http,forward,socks5" help:"what the service does"`
	// Listen is a literal address, which may be empty, and a port: ":80".
	Listen string `setting:"listen,required" help:"an address and a port, like 10.88.0.2:80 or [fd88::2]:80. A bare :80 is every address of the stack, but only 127.0.0.1 of the host"`
	// ListenOn is "stack" or "host". On the host, Listen always has an address.
	ListenOn string `setting:"listen_on" choices:"stack,host" help:"where forward accepts; it dials on the other side. Without it: the stack, but the host for socks5"`
	// To is the host and port that forward dials, on the side where it does not listen.
	To string `setting:"to" help:"the address or name, and the port, that forward dials"`
	// Root is the absolute name of the folder that http serves, if any.
	Root string `setting:"root,path" help:"the folder that http serves. Without it: a status page and /bytes/N"`
	// TCP is complete: the stack's section with the service's laid over it.
	TCP TCP `setting:"tcp,inherit" help:"overrides the top-level tcp section, key by key. A list, or a plugin given with its name, replaces the whole value"`
}

func (c *Config) checkServices(d *settings.Document) {
	type listener struct {
		index int
		addr  netip.Addr
		side  string
	}
	own := map[netip.Addr]bool{}
	for _, l := range c.Links {
		for _, p := range l.Addresses {
			own[p.Addr()] = true
		}
	}
	ports := map[uint16][]listener{}
	for i := range c.Services {
		s := &c.Services[i]
		key := fmt.Sprint("services.", i)
		if s.Root != "" && s.Type != "http" && !d.Failed(key+".type") {
			d.Errorf(key+".root", "is only for a service of type http")
		}
		s.checkSides(d, key)
		key += ".listen"
		onHost := s.ListenOn == "host"
		s.Listen = strings.TrimSpace(s.Listen)
		if onHost {
			s.Listen = onLoopback(s.Listen)
		}
		addr, port, err := parseListen(s.Listen)
		if err != nil {
			d.Errorf(key, "%v", err)
			continue
		}
		if onHost {
			s.Listen = netip.AddrPortFrom(addr, port).String()
		}
		if s.Type == "socks5" && !addr.IsLoopback() {
			d.Warn("socks5 on " + s.Listen + " asks for no password: whoever can reach it can connect from the stack")
		}
		needsLink := addr.IsValid() && !addr.IsUnspecified() && !addr.IsLoopback()
		if !onHost && needsLink && !own[addr] && !d.Failed("links") {
			d.Errorf(key, "no link has the address %v", addr)
		}
		if !onHost && addr.IsUnspecified() { // as in package net, either one is both IP versions
			addr = netip.Addr{}
		}
		clashes := func(l listener) bool { return l.side == s.ListenOn && overlap(l.addr, addr) }
		if j := slices.IndexFunc(ports[port], clashes); j >= 0 {
			d.Errorf(key, "services.%d already listens on port %d", ports[port][j].index, port)
		}
		ports[port] = append(ports[port], listener{i, addr, s.ListenOn})
	}
}

// parseListen returns the zero Addr for all addresses of both IP versions.
func parseListen(text string) (addr netip.Addr, port uint16, err error) {
	host, digits, err := net.SplitHostPort(text)
	if err != nil {
		host = ""
		digits = text
	}
	n, portErr := strconv.ParseUint(digits, 10, 16)
	switch {
	case errors.Is(portErr, strconv.ErrRange) || portErr == nil && n == 0:
		return addr, 0, fmt.Errorf("port %.30s is out of range: it must be between 1 and 65535", digits)
	case err != nil || portErr != nil:
		return addr, 0, fmt.Errorf(`%s is not an address and a port like ":80", "10.0.0.2:80" or "[fd00::2]:80"`,
			schema.Quote(text))
	case host != "":
		addr, err = netip.ParseAddr(host)
		if err != nil {
			return addr, 0, fmt.Errorf("%s is not an IP address; the stack looks up no names", schema.Quote(host))
		}
	}
	return addr.Unmap(), uint16(n), nil
}

func overlap(a, b netip.Addr) bool {
	if a == b || !a.IsValid() || !b.IsValid() {
		return true
	}
	return a.Is4() == b.Is4() && (a.IsUnspecified() || b.IsUnspecified())
}

// checkSides checks the keys that only proxies have, and fills in ListenOn.
func (s *Service) checkSides(d *settings.Document, key string) {
	usual := "stack"
	if s.Type == "socks5" {
		usual = "host"
	}
	s.ListenOn = cmp.Or(s.ListenOn, usual)
	s.To = strings.TrimSpace(s.To)
	switch {
	case d.Failed(key + ".type"):
	case s.Type != "forward":
		if s.To != "" {
			d.Errorf(key+".to", "is only for a service of type forward")
		}
		if s.ListenOn != usual {
			d.Errorf(key+".listen_on", "a service of type %s listens on the %s; only forward has the choice",
				s.Type, usual)
		}
	case s.To == "":
		d.Errorf(key+".to", "is required for a service of type forward")
	default:
		if err := checkTarget(s.To); err != nil {
			d.Errorf(key+".to", "%v", err)
		}
	}
}

// hostName leaves out what is all digits and dots: that is a mistyped address.
var hostName = regexp.MustCompile(`^[\w.-]*[A-Za-z][\w.-]*$`)

func checkTarget(text string) error {
	host, port, err := net.SplitHostPort(text)
	_, notIP := netip.ParseAddr(host)
	validHost := host == "" || notIP == nil || hostName.MatchString(host)
	numericPort := port != "" && strings.Trim(port, "0123456789") == ""
	if err != nil || !validHost || !numericPort {
		return fmt.Errorf(`%s is not a host and a port like "127.0.0.1:80", "[fd00::1]:80" or "localhost:80"`,
			schema.Quote(text))
	}
	_, _, err = parseListen(":" + port)
	return err
}

// onLoopback gives a listener on the host that names no address the loopback one.
func onLoopback(listen string) string {
	host, port, err := net.SplitHostPort(listen)
	if err == nil && (host == "" || strings.EqualFold(host, "localhost")) {
		return "127.0.0.1:" + port
	}
	return listen
}
