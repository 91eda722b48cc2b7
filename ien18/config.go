package ien18

import (
	"time"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/internal/ien18/engine"
	"github.com/stackhost/stackhost/internal/ien18/packet"
)

// Addr is one end of a connection. Host and Port have 24 bits.
type Addr struct {
	Net        uint8
	Host, Port uint32
}

// Network returns "ien18".
func (Addr) Network() string { return "ien18" }

// String returns NET.HOST:PORT.
func (a Addr) String() string { return packet.Addr(a).String() }

// Config describes a [Host]. ISN and RTO are required.
type Config struct {
	ISN core.ISN
	RTO core.RTO
	// Net and Host are its address. With both zero it answers to any.
	Net  uint8
	Host uint32
	// MTU is the largest packet to send. The link's is the default and the limit.
	MTU int
	// BufferSize is that of each receive buffer, by default 1,024 bytes.
	BufferSize int
	// Buffers is their number, by default as many as the window field can offer.
	Buffers int
	// Timeout is how long a peer may leave packets unanswered, by default a minute.
	Timeout time.Duration
}

// Validate reports what [New] would refuse on any link.
func (c Config) Validate() error {
	_, err := engine.New(c.forEngine())
	return err
}

func (c Config) forEngine() engine.Config {
	return engine.Config{
		ISN: c.ISN, RTO: c.RTO, Net: c.Net, Host: c.Host,
		MTU: c.MTU, BufferSize: c.BufferSize, Buffers: c.Buffers, Timeout: c.Timeout,
	}
}

// Stats counts what a [Host] has done.
type Stats struct {
	// Sent and Received count all packets; DataSent those with data.
	Sent, Received, DataSent, Retransmitted uint64
	// Malformed, BadChecksum and Ignored count drops. Ignored packets are for
	// another host, or have a dispatch or an error that does not apply.
	Malformed, BadChecksum, Ignored uint64
	// Fragments counts those received, and Resynchronized each DSN sent.
	Fragments, Resynchronized uint64
}
