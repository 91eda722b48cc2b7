package drivers_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"net/netip"
	"runtime"
	"sync/atomic"
	"syscall"

	"github.com/stackhost/stackhost/drivers"
	"github.com/stackhost/stackhost/drivers/pipe"
	"github.com/stackhost/stackhost/stack"
)

// counted is a driver that counts the packets which another reads.
type counted struct {
	drivers.Driver
	packets atomic.Int64
}

func (c *counted) Read(batch []drivers.Packet) (int, error) {
	n, err := c.Driver.Read(batch)
	c.packets.Add(int64(n))
	return n, err
}

func start(d drivers.Driver, address string) *stack.Stack {
	link := stack.Link{Driver: d, Addresses: []netip.Prefix{netip.MustParsePrefix(address)}}
	s, err := stack.New(stack.Config{Links: []stack.Link{link}})
	if err != nil {
		log.Fatal(err)
	}
	return s
}

// A driver may wrap another.
func ExampleDriver() {
	near, far, err := pipe.New(pipe.Settings{})
	if err != nil {
		log.Fatal(err)
	}
	counter := &counted{Driver: near}
	client := start(counter, "10.0.0.1/24")
	server := start(far, "10.0.0.2/24")
	defer client.Close()
	defer server.Close()

	_, err = client.DialContext(context.Background(), "tcp", "10.0.0.2:80")
	fmt.Println("refused:", errors.Is(err, syscall.ECONNREFUSED), "packets:", counter.packets.Load())
	// Output: refused: true packets: 1
}

// deaf is a driver that drops all that another reads, and reports that.
type deaf struct {
	drivers.Driver
	dropped atomic.Uint64
}

func (d *deaf) Read(batch []drivers.Packet) (int, error) {
	for {
		n, err := d.Driver.Read(batch)
		if err != nil {
			return 0, err
		}
		d.dropped.Add(uint64(n))
	}
}

func (d *deaf) Stats() drivers.Stats {
	stats := drivers.StatsOf(d.Driver)
	stats.Drops = append(stats.Drops, drivers.Drop{Direction: drivers.In, Reason: "deaf", Packets: d.dropped.Load()})
	return stats
}

// A wrapper adds its own drops to those of the driver inside.
func ExampleReporter() {
	near, far, err := pipe.New(pipe.Settings{})
	if err != nil {
		log.Fatal(err)
	}
	if _, err := far.Write([]drivers.Packet{{Data: []byte("hello?")}}); err != nil {
		log.Fatal(err)
	}
	defer far.Close()
	s := start(&deaf{Driver: near}, "10.0.0.1/24")
	defer s.Close()

	for len(s.Stats().LinkDrops[0]) == 0 {
		runtime.Gosched()
	}
	fmt.Println(s.Stats().LinkDrops[0])
	// Output: [{in deaf 1}]
}
