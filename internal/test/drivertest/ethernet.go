package drivertest

import (
	"bytes"
	"encoding/binary"
	"slices"
	"sync"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"github.com/stackhost/stackhost/drivers"
)

const ethernetLen = 14

// Unframed returns d as the checks need it: with IP framing. On an Ethernet link
// it broadcasts what is written, and answers ARP for Near as it reads.
func Unframed(d drivers.Driver) drivers.Driver {
	info := d.Info()
	if info.Framing != drivers.FramingEthernet {
		return d
	}
	if info.MAC == [6]byte{} {
		info.MAC = [6]byte{2, 0, 0, 0, 0, 2}
	}
	return &unframed{Driver: d, mac: info.MAC[:]}
}

// unframed keeps its driver's Info, so that buffers have room for a frame.
type unframed struct {
	drivers.Driver
	mac     []byte
	writing sync.Mutex
}

func (u *unframed) header(kind layers.EthernetType) []byte {
	return binary.BigEndian.AppendUint16(slices.Concat(layers.EthernetBroadcast, u.mac), uint16(kind))
}

func (u *unframed) Write(batch []drivers.Packet) (int, error) {
	frames := slices.Clone(batch)
	for i := range frames {
		if p := &frames[i]; len(p.Data) > 0 {
			p.Data = append(u.header(layers.EthernetTypeIPv4), p.Data...)
		}
	}
	n, err := u.write(frames...)
	for i, p := range frames { // let the caller see any change, and take its bytes back
		copy(batch[i].Data, p.Data[min(ethernetLen, len(p.Data)):])
		clear(p.Data)
	}
	return n, err
}

func (u *unframed) write(frames ...drivers.Packet) (int, error) {
	u.writing.Lock()
	defer u.writing.Unlock()
	return u.Driver.Write(frames)
}

func (u *unframed) Read(batch []drivers.Packet) (int, error) {
	n, err := u.Driver.Read(batch)
	for i := range n {
		p := &batch[i]
		frame := gopacket.NewPacket(p.Data, layers.LayerTypeEthernet, gopacket.Default)
		arp, ok := frame.Layer(layers.LayerTypeARP).(*layers.ARP)
		if ok && bytes.Equal(arp.DstProtAddress, Near.Addr().AsSlice()) {
			reply := slices.Concat(u.header(layers.EthernetTypeARP), arp.Contents[:7], []byte{layers.ARPReply},
				u.mac, arp.DstProtAddress, arp.SourceHwAddress, arp.SourceProtAddress)
			copy(reply, arp.SourceHwAddress)
			_, _ = u.write(drivers.Packet{Data: reply}) // if it is lost, so is the echo
		}
		if ip := frame.NetworkLayer(); ip != nil { // which leaves out any padding
			p.Data = append(append(p.Data[:0], ip.LayerContents()...), ip.LayerPayload()...)
		}
	}
	return n, err
}
