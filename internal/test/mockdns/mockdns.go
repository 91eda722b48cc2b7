// Package mockdns is a name server for tests, which needs no network.
package mockdns

import (
	"context"
	"encoding/binary"
	"io"
	"net"
	"net/netip"

	"golang.org/x/net/dns/dnsmessage"
)

// Resolver returns a resolver for which every name has these addresses. It sorts
// them by the machine's routes, so use it in a namespace.
func Resolver(addresses ...string) *net.Resolver {
	return &net.Resolver{PreferGo: true, Dial: func(context.Context, string, string) (net.Conn, error) {
		client, server := net.Pipe()
		go serve(server, addresses)
		return client, nil
	}}
}

// serve answers one query, framed as on TCP (RFC 1035 §4.2.2).
func serve(c net.Conn, addresses []string) {
	defer c.Close()
	var length uint16
	if binary.Read(c, binary.BigEndian, &length) != nil {
		return
	}
	query := make([]byte, length)
	if _, err := io.ReadFull(c, query); err != nil {
		return
	}
	answer := reply(query, addresses)
	_, _ = c.Write(append(binary.BigEndian.AppendUint16(nil, uint16(len(answer))), answer...)) // the client has gone
}

// reply returns nil if it is not given a query.
func reply(query []byte, addresses []string) []byte {
	var m dnsmessage.Message
	if m.Unpack(query) != nil || len(m.Questions) != 1 {
		return nil
	}
	q := m.Questions[0]
	m.Response = true
	m.Authoritative = true
	m.Additionals = nil
	for _, text := range addresses {
		record := dnsmessage.Resource{Header: dnsmessage.ResourceHeader{Name: q.Name, Class: q.Class}}
		switch a := netip.MustParseAddr(text); {
		case a.Is4() && q.Type == dnsmessage.TypeA:
			record.Body = &dnsmessage.AResource{A: a.As4()}
		case a.Is6() && q.Type == dnsmessage.TypeAAAA:
			record.Body = &dnsmessage.AAAAResource{AAAA: a.As16()}
		default:
			continue
		}
		m.Answers = append(m.Answers, record)
	}
	answer, _ := m.Pack() // it has only what was unpacked, and addresses
	return answer
}
