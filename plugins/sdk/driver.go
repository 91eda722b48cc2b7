package sdk

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"

	"github.com/stackhost/stackhost/drivers"
	"github.com/stackhost/stackhost/plugins/internal/packetsock"
	"github.com/stackhost/stackhost/plugins/internal/pluginv1"
)

// driverServer moves packets between an author's driver and the host's socket.
type driverServer struct {
	pluginv1.UnimplementedDriverServer
	server *server
}

func (s *driverServer) Attach(r *pluginv1.AttachRequest, stream pluginv1.Driver_AttachServer) error {
	d, err := instance[drivers.Driver](s.server, r.GetInstance())
	if err != nil {
		return err
	}
	listener, err := net.Listen(packetsock.Network(r.GetStreamSocket()), r.GetSocket())
	if err != nil {
		return err
	}
	context.AfterFunc(stream.Context(), func() { listener.Close() })
	info := d.Info()
	err = stream.Send(&pluginv1.AttachResponse{
		Mtu: uint32(info.MTU), Framing: pluginv1.Framing(info.Framing), Mac: info.MAC[:],
		ChecksumOffload: info.ChecksumOffload, SegmentOffload: info.SegmentOffload,
	})
	if err != nil {
		return err
	}
	socket, err := listener.Accept()
	if err != nil {
		return err
	}
	listener.Close()
	defer socket.Close()

	// A pump that waits in the driver ends when Release closes that.
	ended := make(chan error, 2)
	for _, pump := range []func(drivers.Driver, net.Conn) error{linkToHost, hostToLink} {
		go func() {
			var err error
			defer func() { ended <- err }()
			defer s.server.survive(&err)
			err = pump(d, socket)
		}()
	}
	select {
	case err := <-ended:
		return err
	case <-stream.Context().Done():
		return nil
	}
}

// packetBatch returns buffers for any packets of d, and what restores them after use.
func packetBatch(d drivers.Driver) (batch []drivers.Packet, reset func()) {
	const packets = 64
	size := d.Info().MaxPacket()
	memory := make([]byte, packets*size)
	batch = make([]drivers.Packet, packets)
	return batch, func() {
		for i := range batch {
			batch[i] = drivers.Packet{Data: memory[i*size:][:size:size]}
		}
	}
}

func linkToHost(d drivers.Driver, socket net.Conn) error {
	batch, reset := packetBatch(d)
	message := make([]byte, 0, packetsock.MaxMessage)
	limit := d.Info().MaxPacket()
	for {
		reset()
		n, err := d.Read(batch)
		if err != nil {
			return fmt.Errorf("reading from the link: %w", err)
		}
		for i := range n {
			if length := batch[i].Len(); length > 0 && length <= limit {
				message = packetsock.Append(message, &batch[i])
			}
			if len(message) > 0 && (i == n-1 || !packetsock.Fits(message, &batch[i+1])) {
				if _, err := socket.Write(message); err != nil {
					return err
				}
				message = message[:0]
			}
		}
	}
}

func hostToLink(d drivers.Driver, socket net.Conn) error {
	batch, reset := packetBatch(d)
	reset()
	reader := packetsock.NewReader(socket, d.Info())
	for {
		n, err := reader.Read(batch)
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return err
		}
		rest := batch[:n]
		for len(rest) > 0 {
			taken, err := d.Write(rest)
			rest = rest[taken:]
			switch {
			case len(rest) == 0:
			case errors.Is(err, drivers.ErrFull):
				if err := d.WaitWritable(); err != nil {
					return fmt.Errorf("waiting for the link: %w", err)
				}
			case errors.Is(err, net.ErrClosed):
				return fmt.Errorf("writing to the link: %w", err)
			default:
				rest = rest[1:] // the host was told long ago that it went; TCP takes it for lost
			}
		}
	}
}
