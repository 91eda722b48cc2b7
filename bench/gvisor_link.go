//go:build linux && (amd64 || arm64)

package main

import (
	"encoding/binary"
	"log"

	"golang.org/x/sys/unix"
	"gvisor.dev/gvisor/pkg/buffer"
	"gvisor.dev/gvisor/pkg/rawfile"
	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"
	"gvisor.dev/gvisor/pkg/tcpip/link/channel"
	"gvisor.dev/gvisor/pkg/tcpip/stack"
)

// offloadEndpoint lets gVisor exchange 64 KiB segments, without checksums, with
// a TUN device. Its own endpoint does that only with a socket.
type offloadEndpoint struct {
	*channel.Endpoint // for the bookkeeping; no packet enters its queue
	fd                int
}

func newOffloadEndpoint(fd int) *offloadEndpoint {
	e := &offloadEndpoint{Endpoint: channel.New(0, mtu, ""), fd: fd}
	e.LinkEPCapabilities |= stack.CapabilityRXChecksumOffload
	return e
}

const maxPacket = 1<<16 - 1

func (*offloadEndpoint) GSOMaxSize() uint32 { return maxPacket }

func (*offloadEndpoint) SupportedGSO() stack.SupportedGSO { return stack.HostGSOSupported }

func (e *offloadEndpoint) Attach(dispatcher stack.NetworkDispatcher) {
	e.Endpoint.Attach(dispatcher)
	if dispatcher != nil {
		go e.read(dispatcher)
	}
}

// virtioHeader is the kernel's struct virtio_net_hdr.
type virtioHeader [10]byte

func (h *virtioHeader) describe(p *stack.PacketBuffer) {
	const flags, gsoType, headerLen, gsoSize, checksumStart, checksumOffset = 0, 1, 2, 4, 6, 8
	*h = virtioHeader{}
	gso := &p.GSOOptions
	put := binary.NativeEndian.PutUint16
	if gso.Type == stack.GSONone {
		return
	}
	put(h[headerLen:], uint16(p.HeaderSize()))
	if p.Data().Size() > int(gso.MSS) {
		h[gsoType] = unix.VIRTIO_NET_HDR_GSO_TCPV4
		put(h[gsoSize:], gso.MSS)
	}
	if gso.NeedsCsum {
		h[flags] = unix.VIRTIO_NET_HDR_F_NEEDS_CSUM
		put(h[checksumStart:], gso.L3HdrLen)
		put(h[checksumOffset:], gso.CsumOffset)
	}
}

// WritePackets gathers each packet from gVisor's own buffers.
func (e *offloadEndpoint) WritePackets(packets stack.PacketBufferList) (int, tcpip.Error) {
	var h virtioHeader
	pieces := make([]unix.Iovec, 0, 16)
	for sent, p := range packets.AsSlice() {
		h.describe(p)
		pieces = append(pieces[:0], rawfile.IovecFromBytes(h[:]))
		views, unused := p.AsViewList()
		for view := views.Front(); view != nil; view = view.Next() {
			skip := min(unused, view.Size())
			unused -= skip
			pieces = rawfile.AppendIovecFromBytes(pieces, view.AsSlice()[skip:], rawfile.MaxIovs)
		}
		if errno := rawfile.NonBlockingWriteIovec(e.fd, pieces); errno != 0 {
			return sent, tcpip.TranslateErrno(errno)
		}
	}
	return packets.Len(), nil
}

// read hands a large packet over in the buffer that it was read into. It copies
// a small one, which would otherwise hold 64 KiB.
func (e *offloadEndpoint) read(dispatcher stack.NetworkDispatcher) {
	const noStopFD = -1
	var h virtioHeader
	var view *buffer.View
	pieces := []unix.Iovec{rawfile.IovecFromBytes(h[:]), {}}
	for {
		if view == nil {
			view = buffer.NewViewSize(maxPacket)
			pieces[1] = rawfile.IovecFromBytes(view.AsSlice())
		}
		n, errno := rawfile.BlockingReadvUntilStopped(noStopFD, e.fd, pieces)
		if errno != 0 {
			log.Fatal("read gVisor's device: ", errno)
		}
		var options stack.PacketBufferOptions
		if size := n - len(h); size > mtu {
			view.CapLength(size)
			options.Payload = buffer.MakeWithView(view)
			view = nil
		} else {
			options.Payload = buffer.MakeWithData(view.AsSlice()[:size])
		}
		p := stack.NewPacketBuffer(options)
		dispatcher.DeliverNetworkPacket(header.IPv4ProtocolNumber, p)
		p.DecRef()
	}
}
