package ip_test

import (
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"github.com/stackhost/stackhost/ip"
)

var (
	general = addr("::")
	// A host with threeGroups is in these.
	group2, group3, group4 = addr("ff02::1:ff00:2"), addr("ff02::1:ff00:3"), addr("ff02::1:ff00:4")
)

// threeGroups has four addresses, since the link-local one shares a group with fd00::2.
func threeGroups(c *ip.Config) {
	onEthernet(c)
	c.Links[0].Addresses = append(c.Links[0].Addresses, prefix("fd00::3/64"), prefix("fd01::4/64"))
}

func seeded(seed uint64) func(*ip.Config) { return func(c *ip.Config) { c.Seed = seed } }

func mldPacket(src, dst netip.Addr, kind uint8, body gopacket.SerializableLayer) []byte {
	header := network(src, dst, layers.IPProtocolIPv6HopByHop, 0).(*layers.IPv6)
	header.HopLimit = 1
	options := &layers.IPv6HopByHop{Options: []*layers.IPv6HopByHopOption{
		{OptionType: 5, OptionData: []byte{0, 0}}, {OptionType: 1},
	}}
	options.NextHeader = layers.IPProtocolICMPv6
	m := &layers.ICMPv6{TypeCode: layers.CreateICMPv6TypeCode(kind, 0)}
	_ = m.SetNetworkLayerForChecksum(header)
	return serialize(header, options, m, body)
}

func queryFrame(group netip.Addr, body gopacket.SerializableLayer) []byte {
	if group == general {
		group = allNodes
	}
	return frame(macOfGroup(group), peerMAC, mldPacket(peerLinkLocal, group, 130, body))
}

func queryBody(group netip.Addr, code uint16, sources ...netip.Addr) gopacket.SerializableLayer {
	q := &layers.MLDv2MulticastListenerQueryMessage{MaximumResponseCode: code, MulticastAddress: group.AsSlice()}
	for _, source := range sources {
		q.SourceAddresses = append(q.SourceAddresses, source.AsSlice())
	}
	return q
}

// query2 returns an MLDv2 query. A small code is the longest delay in milliseconds.
func query2(group netip.Addr, code uint16, sources ...netip.Addr) []byte {
	return queryFrame(group, queryBody(group, code, sources...))
}

func query1(group netip.Addr, delay time.Duration) []byte {
	body := layers.MLDv1Message{MaximumResponseDelay: delay, MulticastAddress: group.AsSlice()}
	return queryFrame(group, &layers.MLDv1MulticastListenerQueryMessage{MLDv1Message: body})
}

func report1(from net.HardwareAddr, src, group netip.Addr) []byte {
	body := new(layers.MLDv1MulticastListenerReportMessage)
	body.MulticastAddress = group.AsSlice()
	return frame(macOfGroup(group), from, mldPacket(src, group, 131, body))
}

// report is an MLD message of ours.
type report struct {
	at   time.Duration
	from netip.Addr
	says string // such as "IS_IN ff02::1:ff00:2 fd00::1, IS_EX ff02::1:ff00:3"
}

// reportsIn reads the MLD messages among frames. Each must be byte for byte what
// gopacket makes of its content.
func reportsIn(t *testing.T, frames []timed) (all []report) {
	t.Helper()
	for _, f := range frames {
		p := gopacket.NewPacket(f.data, layers.LayerTypeEthernet, gopacket.Default)
		if p.Layer(layers.LayerTypeIPv6HopByHop) == nil {
			continue
		}
		src, _ := netip.AddrFromSlice(p.NetworkLayer().NetworkFlow().Src().Raw())
		var says []string
		var want []byte
		for _, layer := range p.Layers() {
			switch m := layer.(type) {
			case *layers.MLDv1MulticastListenerReportMessage:
				says = append(says, fmt.Sprint("REPORT ", m.MulticastAddress))
				want = report1(ourMAC, src, addr(m.MulticastAddress.String()))
			case *layers.MLDv1MulticastListenerDoneMessage:
				says = append(says, fmt.Sprint("DONE ", m.MulticastAddress))
				want = frame(macOfGroup(addr("ff02::2")), ourMAC, mldPacket(src, addr("ff02::2"), 132, m))
			case *layers.MLDv2MulticastListenerReportMessage:
				for _, r := range m.MulticastAddressRecords {
					words := []string{"", "IS_IN", "IS_EX", "TO_IN", "TO_EX"}[r.RecordType]
					for _, a := range append([]net.IP{r.MulticastAddress}, r.SourceAddresses...) {
						words += " " + a.String()
					}
					says = append(says, words)
				}
				want = frame(macOfGroup(addr("ff02::16")), ourMAC, mldPacket(src, addr("ff02::16"), 143, m))
			}
		}
		equal(t, "MLD frame", f.data, want)
		all = append(all, report{f.at, src, strings.Join(says, ", ")})
	}
	return all
}

// reported runs the timers out, and checks that just these reports were sent, in any
// order and within a second.
func (h *host) reported(t *testing.T, want ...string) {
	t.Helper()
	var got []string
	for _, r := range reportsIn(t, h.settle()) {
		got = append(got, r.says)
		if r.at > time.Second {
			t.Errorf("%q came after %v", r.says, r.at)
		}
	}
	slices.Sort(got)
	equal(t, "reports", got, slices.Sorted(slices.Values(want)))
}

const (
	allJoined  = "TO_EX ff02::1:ff00:2, TO_EX ff02::1:ff00:3, TO_EX ff02::1:ff00:4"
	allCurrent = "IS_EX ff02::1:ff00:2, IS_EX ff02::1:ff00:3, IS_EX ff02::1:ff00:4"
)

var allReports1 = []string{"REPORT ff02::1:ff00:2", "REPORT ff02::1:ff00:3", "REPORT ff02::1:ff00:4"}

func TestGroupsAreReportedFirstAndOnceAgain(t *testing.T) {
	frames := bootHost(t, threeGroups).settle()
	equal(t, "the first frame", reportsIn(t, frames[:1]), []report{{1, linkLocal, allJoined}})
	repeats := reportsIn(t, frames[1:])
	equal(t, "repeats", len(repeats), 1)
	equal(t, "the repeat", repeats[0].says, allJoined)
	equal(t, "within a second", repeats[0].at > 1 && repeats[0].at <= time.Second+1, true)
}

func TestQueriesAreAnswered(t *testing.T) {
	a, b, c := addr("fd00::a"), addr("fd00::b"), addr("fd00::c")
	const whole = "IS_EX ff02::1:ff00:3"
	for name, test := range map[string]struct {
		queries [][]byte
		want    string
	}{
		"general":            {[][]byte{query2(general, 1000)}, allCurrent},
		"general twice":      {[][]byte{query2(general, 9000), query2(general, 0), query2(general, 9000)}, allCurrent},
		"general covers all": {[][]byte{query2(general, 0), query2(group3, 1000)}, allCurrent},
		"group":              {[][]byte{query2(group3, 1000)}, whole},
		"the sooner delay":   {[][]byte{query2(group3, 60000), query2(group3, 1), query2(group3, 60000)}, whole},
		"sources":            {[][]byte{query2(group3, 1000, a, b)}, "IS_IN ff02::1:ff00:3 fd00::a fd00::b"},
		"more sources": {
			[][]byte{query2(group3, 1000, a, b), query2(group3, 60000, b, c)},
			"IS_IN ff02::1:ff00:3 fd00::a fd00::b fd00::c",
		},
		"sources, then group": {[][]byte{query2(group3, 1000, a), query2(group3, 1000)}, whole},
		"group, then sources": {[][]byte{query2(group3, 1000), query2(group3, 1000, a)}, whole},
		"to our own address": {
			[][]byte{frame(ourMAC, peerMAC, mldPacket(peerLinkLocal, v6.us, 130, queryBody(group3, 1000)))}, whole,
		},
		"with more data": {
			[][]byte{queryFrame(group3, gopacket.Payload(append(serialize(queryBody(group3, 1000)), 1, 2, 3)))}, whole,
		},
		"not stopped by MLDv1": {[][]byte{query2(group3, 1000), report1(otherMAC, peerLinkLocal, group3)}, whole},
	} {
		t.Run(name, func(t *testing.T) {
			h := newHost(t, threeGroups)
			for range 2 { // an answer leaves nothing behind
				h.feed(test.queries...)
				h.reported(t, test.want)
			}
			h.dropped("malformed", 0)
		})
	}
}

func TestAnswersAreSpreadOverTheDelayThatIsAsked(t *testing.T) {
	for limit, query := range map[time.Duration][]byte{
		10 * time.Second:           query2(general, 10000),
		32768 * time.Millisecond:   query2(general, 0x8000),
		8387584 * time.Millisecond: query2(general, 0xffff),
		65535 * time.Millisecond:   query1(general, 65535*time.Millisecond), // not floating point
	} {
		delay := func(seed uint64) time.Duration {
			h := newHost(t, onEthernet, seeded(seed))
			h.feed(query)
			h.sent()
			return reportsIn(t, h.settle())[0].at
		}
		var delays []time.Duration
		for seed := range uint64(100) {
			delays = append(delays, delay(seed))
		}
		equal(t, "the same seed", delay(0), delays[0])
		least := slices.Min(delays)
		most := slices.Max(delays)
		if least <= 0 || least > limit/10 || most < limit*9/10 || most > limit {
			t.Errorf("delays from %v to %v, for up to %v", least, most, limit)
		}
	}
}

func TestUnsoundQueriesAreIgnored(t *testing.T) {
	const options, message = 14 + 40, 14 + 48
	changed := func(at int, value byte) []byte {
		b := query2(general, 1000)
		b[at] = value
		return b
	}
	from := func(src netip.Addr) []byte {
		return frame(macOfGroup(allNodes), peerMAC, mldPacket(src, allNodes, 130, queryBody(general, 1000)))
	}
	cut := func(n int) []byte {
		return queryFrame(group3, gopacket.Payload(serialize(queryBody(group3, 1000, v6.peer))[:n-4]))
	}
	bare := packet(peerLinkLocal, allNodes, layers.IPProtocolICMPv6, query2(general, 1000)[message:])
	bare[7] = 1
	h := newHost(t, threeGroups)
	for reason, frames := range map[string][][]byte{
		"malformed": {
			changed(14+7, 2),      // hop limit
			changed(options+2, 1), // padding for the router alert
			changed(options+5, 1), // an alert for RSVP
			changed(14+5, 200),    // longer than its frame
			frame(macOfGroup(allNodes), peerMAC, bare),
			from(v6.peer), cut(20), cut(26), cut(43),
			query2(general, 1000, v6.peer),
			queryFrame(general, queryBody(v6.us, 1000)),
		},
		"bad_checksum": {changed(message+4, 9)},
		"bad_source":   {from(general), from(linkLocal)},
		"broadcast":    {query2(addr("ff02::1:ff00:9"), 1000)},
		"icmp_ignored": {query2(allNodes, 1000), queryFrame(general, queryBody(addr("ff02::fb"), 1000))},
	} {
		for _, b := range frames {
			h.reject(b, reason)
			equal(t, "deadline", h.Deadline(), 0)
		}
	}
	h.sent()
}

func TestSourcesOfQueriesAreBounded(t *testing.T) {
	h := newHost(t, threeGroups)
	ask := func(sources int) {
		for a, i := v6.router, 0; i < sources; a, i = a.Next(), i+1 {
			h.feed(query2(group3, 1000, a))
		}
	}
	ask(75)
	frames := h.settle()
	equal(t, "sources", strings.Count(reportsIn(t, frames)[0].says, "2001:db8::"), 75)
	equal(t, "fits any IPv6 link", len(frames[0].data) <= 14+1280, true)
	for _, sources := range []int{76, 2000} {
		ask(sources)
		h.reported(t, "IS_EX ff02::1:ff00:3")
	}
}

func TestManyGroupsFillSeveralReports(t *testing.T) {
	h := newHost(t, onEthernet, func(c *ip.Config) {
		for a, i := addr("fd00::1:0"), 0; i < 199; a, i = a.Next(), i+1 {
			c.Links[0].Addresses = append(c.Links[0].Addresses, netip.PrefixFrom(a, 64))
		}
	})
	h.feed(query2(general, 1000))
	var counts []int
	groups := map[string]bool{}
	for _, r := range reportsIn(t, h.settle()) {
		records := strings.Split(r.says, ", ")
		counts = append(counts, len(records))
		for _, record := range records {
			groups[record] = true
		}
	}
	equal(t, "records in each", counts, []int{61, 61, 61, 17})
	equal(t, "groups", len(groups), 200)
}

func TestVersion1QuerierIsAnsweredInVersion1UntilItIsGone(t *testing.T) {
	h := newHost(t, threeGroups)
	h.feed(query2(general, 1000), query2(group4, 1000)) // their answers are cancelled
	h.feed(query1(group3, time.Second))
	h.reported(t, "REPORT ff02::1:ff00:3")

	h.feed(query1(general, time.Minute), query1(general, time.Second), query1(general, time.Minute))
	lastQuery := h.now
	h.reported(t, allReports1...)

	h.wait(lastQuery + 259*time.Second - h.now)
	h.feed(query2(general, 500))
	h.reported(t, allReports1...)
	h.wait(time.Second)
	h.feed(query2(general, 500))
	h.reported(t, allCurrent)
}

func TestVersion1ReportOfAnotherHostSparesOurs(t *testing.T) {
	h := newHost(t, threeGroups)
	h.feed(query1(general, time.Second), report1(otherMAC, addr("fe80::9"), group3))
	h.reject(report1(ourMAC, linkLocal, group2), "bad_source") // our own, come back
	h.reported(t, "REPORT ff02::1:ff00:2", "REPORT ff02::1:ff00:4")
}

func TestJoinIsRepeatedDespiteAVersion1Query(t *testing.T) {
	h := bootHost(t, threeGroups)
	h.wait(1)
	h.output(1 + 4) // the report and the probes
	h.feed(query1(group3, time.Second))
	h.reported(t, append([]string{"REPORT ff02::1:ff00:3"}, allReports1...)...)
}

func TestGroupIsLeftWithItsLastAddress(t *testing.T) {
	start := func() *host {
		h := bootHost(t, threeGroups)
		h.wait(time.Second + 1)
		h.output(2 + 8)
		return h
	}
	h := start()
	h.feed(query2(group3, 1000), defence(peerMAC, addr("fd00::3")), defence(peerMAC, v6.us))
	h.reported(t, "TO_IN ff02::1:ff00:3", "TO_IN ff02::1:ff00:3")
	h.dropped("duplicate_address", 2)
	h.reject(query2(group3, 1000), "broadcast")
	h.feed(query2(general, 1000))
	h.reported(t, "IS_EX ff02::1:ff00:2, IS_EX ff02::1:ff00:4")

	h = start()
	h.feed(query1(group3, time.Second), defence(peerMAC, addr("fd00::3")))
	h.reported(t, "DONE ff02::1:ff00:3", "DONE ff02::1:ff00:3")
}

func TestReportsGoOnWithoutALinkLocalAddress(t *testing.T) {
	h := bootHost(t, onEthernet)
	h.feed(defence(peerMAC, linkLocal))
	equal(t, "report", reportsIn(t, h.settle())[0], report{1, general, "TO_EX ff02::1:ff00:2"})
}
