package core

import (
	"time"

	"github.com/stackhost/stackhost/core/segment"
)

// Option implements a TCP option: a factory, shared between connections and
// goroutines, of one OptionHandler for each connection.
type Option interface {
	// Name returns the name under which the plugin is registered.
	Name() string
	// Claim says which options are the plugin's. It does not change.
	Claim() Claim
	// NewHandler returns nil if the option has no part in this connection.
	NewHandler(ConnInfo) OptionHandler
}

// Claim names the options that a plugin owns. No two plugins of a connection
// may claim the same.
type Claim struct {
	Kinds []uint8
	// Experiment, unless zero, claims options of kinds 253 and 254 whose data
	// starts with this 16-bit identifier (RFC 6994).
	Experiment uint16
	// Priority orders the plugins, highest first, in sharing out the 40 bytes.
	Priority int
}

// OptionHandler handles one option on one connection. It must not keep a
// pointer or slice that it is handed, and must not block. It may also implement
// [Signer] and [Releaser].
//
// The end that dials calls Write for its SYN, then Negotiate with the answer.
// The end that listens calls Negotiate with the SYN, then Write for its
// SYN-ACK. From then on Read and Write see every segment, for as long as
// Negotiate asked.
type OptionHandler interface {
	// Negotiate reads the peer's SYN or SYN-ACK, whether or not it holds the
	// option, and records in terms what follows for the connection.
	Negotiate(in *OptionInput, terms *Terms) Scope

	// Write appends whole options, with kind and length, to b and returns it.
	// They must fit b's capacity, or the core leaves them out. The core pads.
	// Write may be called for a segment that is then not sent.
	Write(b []byte, out *OptionOutput) []byte

	// Read sees each later segment, whether or not it holds the option, and
	// records in result what it learns.
	Read(in *OptionInput, result *OptionResult)
}

// Scope says how long a handler takes part in a connection.
type Scope uint8

// The scopes.
const (
	ScopeNone       Scope = iota // no further: the peer did not agree
	ScopeHandshake               // to write in a SYN-ACK
	ScopeConnection              // to read and write every segment
)

// Terms is what the handshake settled. Its zero value is a connection without
// options.
type Terms struct {
	// MSS is the largest payload that the peer accepts, or zero for the default.
	MSS int
	// Scaling says that both ends scale their windows (RFC 7323 §2): the peer
	// by PeerScale bits, and this end by OptionOutput.Scale.
	Scaling   bool
	PeerScale uint8
	// SACK says that both ends report selective acknowledgments (RFC 2018).
	SACK bool
	// Timestamps says that old duplicates are told by their timestamps.
	Timestamps bool
	// EarlyData, at the end that listens, hands the SYN's data and the
	// connection to the application before the handshake ends (RFC 7413).
	EarlyData bool
	// Overhead is how many option bytes every later segment carries. Each
	// handler adds its own.
	Overhead int
	// UserTimeout, unless zero, replaces the default of Config.UserTimeout.
	UserTimeout time.Duration
}

// OptionInput is an arriving segment, as one handler sees it.
type OptionInput struct {
	Now    Time
	Header segment.Header
	// PayloadLen is the length of the segment's data.
	PayloadLen int
	// Option is the first option that the handler claims, with its kind and
	// length bytes, or nil. The length is at least two but otherwise unchecked.
	Option []byte
	// AtEdge is true if the segment passes the core's own checks and starts
	// at or before the last acknowledgment sent (RFC 7323 §4.3).
	AtEdge bool
	// Acceptable is true if the segment passes the core's own checks. A handler
	// should change its state for no other.
	Acceptable bool
	// Cookie is true in Negotiate if the connection is being rebuilt from a
	// SYN cookie. The segment is then the handshake's last ACK, and terms
	// already holds the MSS, scaling and SACK that the cookie carried.
	Cookie bool
}

// OptionResult is what the handlers learned from one segment.
type OptionResult struct {
	Verdict Verdict
	// SACK holds the first NumSACK blocks as they came. The core checks them.
	SACK    [4]segment.Range
	NumSACK int
	// Timestamps gives an RTT sample and exposes needless retransmissions.
	Timestamps Timestamps
	// Newer is true if the segment was sent later than any seen so far, which
	// lets a SYN end TIME-WAIT (RFC 6191).
	Newer bool
	// UserTimeout, unless zero, replaces the default of Config.UserTimeout.
	UserTimeout time.Duration
}

// Timestamps is the content of a timestamps option (RFC 7323 §3).
type Timestamps struct {
	Present bool
	// Value is the peer's clock and Echo is ours, as they came.
	Value, Echo uint32
	// If Tick is not zero, the echoed segment left at EchoSent or less than
	// Tick after it.
	EchoSent Time
	Tick     time.Duration
}

// Verdict is a handler's judgement of a segment. The strictest one counts.
type Verdict uint8

// The verdicts.
const (
	Accept     Verdict = iota
	DropAndAck         // treat it as outside the window
	Drop               // discard it in silence
)

// OptionOutput is a segment about to be sent, as the handlers see it.
type OptionOutput struct {
	Now Time
	// Flags holds the segment's SYN, ACK and RST bits.
	Flags segment.Flags
	// Seq and Ack are SND.NXT (in a SYN, ISS) and RCV.NXT. Unacked is SND.UNA.
	Seq, Ack, Unacked segment.Seq
	// Unsent is how much data waits to be sent.
	Unsent int
	// Retransmission is true for a SYN or SYN-ACK that has been sent before.
	Retransmission bool
	// MSS and Scale are what this end announces in a SYN or SYN-ACK.
	MSS   int
	Scale uint8
	// SACK lists the blocks to report, the most important first.
	SACK []segment.Range
	// UserTimeout is the connection's user timeout, negative if it has none.
	UserTimeout time.Duration

	// A handler may set the last two fields, in a first SYN.

	// EarlyData is the peer's MSS as remembered. It lets queued data ride in the
	// SYN (RFC 7413).
	EarlyData int
	// Tentative says that the handler would leave its option out of a retransmission.
	// An ICMP error about this SYN, as about one with data, then brings that
	// retransmission at once and does not end the dial.
	Tentative bool
}

// Signer is implemented by an OptionHandler that authenticates whole segments.
// Its connection does not use segmentation offload.
type Signer interface {
	// Sign fills in option, which is what Write appended, for the finished
	// segment. The header's checksum field is zero.
	Sign(option, header []byte, payload [][]byte)
	// Verify reports whether an arriving segment is genuine. It is called
	// before anything else looks at the segment; option is nil if absent.
	Verify(option []byte, seg *segment.Segment) bool
}
