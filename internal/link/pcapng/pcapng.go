// Package pcapng writes captures that Wireshark reads, with times in
// nanoseconds. The same packets give the same bytes on any machine.
package pcapng

import (
	"errors"
	"io"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
)

// Interface is a place where packets are seen.
type Interface struct {
	Name string
	// Ethernet says that packets are frames; otherwise they are IPv4 or IPv6.
	Ethernet bool
	// SnapLength, if above zero, is how many bytes of each packet are kept.
	SnapLength int
}

// Writer buffers a capture. It is not safe for concurrent use.
type Writer struct {
	ng         *pcapgo.NgWriter
	interfaces []Interface
}

// NewWriter starts a capture of one or more interfaces, numbered from 0.
func NewWriter(w io.Writer, interfaces ...Interface) (*Writer, error) {
	if len(interfaces) == 0 {
		return nil, errors.New("a capture needs an interface")
	}
	options := pcapgo.NgWriterOptions{SectionInfo: pcapgo.NgSectionInfo{Application: "stackhost"}}
	ng, err := pcapgo.NewNgWriterInterface(w, interfaces[0].describe(), options)
	if err != nil {
		return nil, err
	}
	for _, i := range interfaces[1:] {
		if _, err := ng.AddInterface(i.describe()); err != nil {
			return nil, err
		}
	}
	return &Writer{ng, append([]Interface(nil), interfaces...)}, nil
}

func (i Interface) describe() pcapgo.NgInterface {
	d := pcapgo.NgInterface{Name: i.Name, LinkType: layers.LinkTypeRaw, SnapLength: uint32(max(i.SnapLength, 0))}
	if i.Ethernet {
		d.LinkType = layers.LinkTypeEthernet
	}
	return d
}

// Write records a packet on the interface with that index. For virtual time,
// pass time.Unix(0, int64(now)).
func (w *Writer) Write(index int, at time.Time, packet []byte) error {
	if index < 0 || index >= len(w.interfaces) {
		return errors.New("the capture has no such interface")
	}
	info := gopacket.CaptureInfo{InterfaceIndex: index, Timestamp: at, Length: len(packet), CaptureLength: len(packet)}
	if snap := w.interfaces[index].SnapLength; snap > 0 {
		info.CaptureLength = min(snap, len(packet))
	}
	return w.ng.WritePacket(info, packet[:info.CaptureLength])
}

// Flush writes what is buffered. The capture is whole after each call.
func (w *Writer) Flush() error { return w.ng.Flush() }
