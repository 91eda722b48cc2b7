package core

import "github.com/stackhost/stackhost/core/segment"

// Reports is a set of asynchronous reports for the application (RFC 9293
// §3.9.1.8, MUST-47).
type Reports uint8

// The reports. Status has the details.
const (
	// ReportUrgent says that the peer's urgent pointer has advanced.
	ReportUrgent Reports = 1 << iota
	// ReportSoftError says that ICMP reported a fault which may pass.
	ReportSoftError
	// ReportStalled says that Config.WarnAfter timeouts have come in a row.
	ReportStalled
)

// TakeReports returns what has happened since it was last called.
//
// Engine only.
func (c *Conn) TakeReports() Reports {
	r := c.reports
	c.reports = 0
	return r
}

// Unreachable acts on an ICMP error about the segment at seq (RFC 9293 §3.9.2.2,
// MUST-54), and reports whether it is believed. A hard error ends a handshake, and
// with Config.AbortOnICMP any connection (SHLD-26, RFC 5927 §5.2). Other errors end
// nothing (MUST-56), but are reported (SHLD-25) and are the cause given if the
// connection then times out.
//
// Engine only.
func (c *Conn) Unreachable(seq segment.Seq, err error, hard bool) bool {
	if !c.inFlightAt(seq) {
		return false
	}
	retrying := c.retryPlainSYN()
	fragile := c.sender == nil || c.policy.config.AbortOnICMP
	if hard && fragile && !retrying {
		c.terminate(err)
		return true
	}
	c.life.softError = err
	c.reports |= ReportSoftError
	return true
}

// Fail ends a connection that can send nothing more, not even a reset. Data that has
// arrived can still be read, and then err is the cause.
//
// Engine only.
func (c *Conn) Fail(err error) {
	if c.state != Closed {
		c.terminate(err)
	}
}

// inFlightAt is the test that keeps blind forgers of ICMP out (RFC 5927 §4.1).
func (c *Conn) inFlightAt(seq segment.Seq) bool {
	return c.state != Closed && seq.In(c.snd.una, c.snd.nxt)
}
