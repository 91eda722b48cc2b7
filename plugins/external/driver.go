package external

import (
	"context"
	"errors"
	"fmt"
	"net"
	"runtime"
	"sync"
	"syscall"
	"time"

	"github.com/stackhost/stackhost/drivers"
	"github.com/stackhost/stackhost/internal/link/drops"
	"github.com/stackhost/stackhost/plugins/internal/packetsock"
	"github.com/stackhost/stackhost/plugins/internal/pluginv1"
)

// errDriverAbort is for Options.Abort: the resets would have to cross the very link
// that has failed.
var errDriverAbort = errors.New(`a driver cannot have "on_failure: abort", as no reset can cross a failed link; ` +
	"remove that from its executable's entry")

// link stands in for a driver. While the process is down it is a cut cable:
// what is written is lost and counted, and Read waits.
type link struct {
	in    *instance
	info  drivers.Info
	done  chan struct{} // closed by Close
	stats linkStats

	mu      sync.Mutex
	changed sync.Cond   // any of the fields below
	current *attachment // nil while down
	pending []byte      // the next message
	full    bool        // Write has refused a packet since pending was last taken
	final   error       // what every call returns from now on
}

// attachment is a link's socket in one life.
type attachment struct {
	life   *life
	socket *net.UnixConn
	reader *packetsock.Reader
	ctx    context.Context // ends with the Attach call
	cancel context.CancelFunc
}

// flushLimit is how long Close lets the last packets, often resets, reach the wire.
const flushLimit = 250 * time.Millisecond

func openLink(in *instance) (any, error) {
	k := &link{in: in, done: make(chan struct{})}
	k.changed.L = &k.mu
	first := in.process.current()
	if first == nil {
		return nil, in.process.failure()
	}
	a, info, err := k.attach(first)
	if err != nil {
		return nil, err
	}
	k.info = info
	k.current = a

	lives := make(chan *life, 1) // the newest
	in.process.onLife(func(l *life) {
		select {
		case <-lives:
		default:
		}
		if l != first {
			lives <- l
		}
	})
	go k.run(a, lives)
	return k, nil
}

func (k *link) attach(l *life) (a *attachment, info drivers.Info, err error) {
	address, err := l.launcher.folder.Address(fmt.Sprint("link", k.in.id))
	if err != nil {
		return nil, info, err
	}
	a = &attachment{life: l}
	a.ctx, a.cancel = context.WithCancel(l.ctx)
	request := &pluginv1.AttachRequest{
		Instance: k.in.id, Socket: address,
		StreamSocket: runtime.GOOS == "darwin" || runtime.GOOS == "windows",
	}
	var stream pluginv1.Driver_AttachClient
	err = l.callSlowly("Attach", func(context.Context) (err error) {
		stream, err = pluginv1.NewDriverClient(l.conn).Attach(a.ctx, request)
		if err != nil {
			return err
		}
		answer, err := stream.Recv()
		if err != nil {
			return err
		}
		info, err = linkInfo(answer)
		if err != nil {
			return err
		}
		socket, err := l.launcher.dial(a.ctx, packetsock.Network(request.GetStreamSocket()), address)
		if err != nil {
			return err
		}
		a.socket = socket.(*net.UnixConn)
		return nil
	})
	if err != nil {
		a.cancel()
		return nil, info, err
	}
	a.reader = packetsock.NewReader(a.socket, info)
	a.reader.Dropped = func() { k.stats.own.Add(drivers.In, drops.Malformed, 1) }
	context.AfterFunc(a.ctx, func() {
		a.socket.Close()
		k.update(func() {})
	})
	go func() {
		defer a.cancel()
		if _, err := stream.Recv(); err != nil {
			k.broke(a, err)
		} else {
			k.broke(a, errors.New("it described its link twice"))
		}
	}()
	return a, info, nil
}

func linkInfo(answer *pluginv1.AttachResponse) (drivers.Info, error) {
	info := drivers.Info{
		MTU:             int(answer.GetMtu()),
		ChecksumOffload: answer.GetChecksumOffload(),
		SegmentOffload:  answer.GetSegmentOffload(),
		Framing:         drivers.Framing(answer.GetFraming()),
	}
	copy(info.MAC[:], answer.GetMac())
	switch n := len(answer.GetMac()); {
	case n != 0 && n != len(info.MAC), info.MAC[0]&1 != 0:
		return info, fmt.Errorf("its MAC is %x, but must be a unicast address of six bytes", answer.GetMac())
	case pluginv1.Framing_name[int32(answer.GetFraming())] == "":
		return info, fmt.Errorf("its framing, number %d, is unknown to this stackhost", answer.GetFraming())
	case info.MTU < 68 || info.MTU > 65535:
		return info, fmt.Errorf("its MTU is %d, but must be between 68 and 65535", answer.GetMtu())
	case info.SegmentOffload && !info.ChecksumOffload:
		return info, errors.New("it has segment offload without checksum offload")
	}
	return info, nil
}

// broke has the process restarted, unless the link was closed on purpose.
func (k *link) broke(a *attachment, err error) {
	select {
	case <-k.done:
	default:
		a.life.fail(fmt.Errorf("driver %s: %w", k.in.name, err))
	}
}

// socketBroke first gives the Attach call a moment to bring the real reason.
func (k *link) socketBroke(a *attachment, err error) {
	select {
	case <-a.ctx.Done():
	case <-time.After(100 * time.Millisecond):
		k.broke(a, err)
		a.cancel()
	}
}

func (k *link) update(change func()) {
	k.mu.Lock()
	defer k.mu.Unlock()
	change()
	k.changed.Broadcast()
}

// run sends in each life, and attaches to the next.
func (k *link) run(a *attachment, lives <-chan *life) {
	p := k.in.process
	for {
		if a != nil {
			k.send(a)
			k.update(func() {
				k.current = nil
				k.stats.lose(packetsock.Count(k.pending))
				k.pending = k.pending[:0]
				k.full = false
			})
		}
		select {
		case <-k.done:
			return
		case <-p.ended:
			k.update(func() {
				if k.final == nil {
					k.final = p.failure()
				}
			})
			return
		case l := <-lives:
			next, info, err := k.attach(l)
			if err == nil && info != k.info {
				err = fmt.Errorf("its link has changed from %+v to %+v", k.info, info)
			}
			if err != nil {
				a = nil
				k.broke(&attachment{life: l}, err)
				continue
			}
			a = next
			k.update(func() { k.current = next })
		}
	}
}

// send writes messages until the attachment or the link ends. It is apart from
// Write, which must not wait, and gathers what comes during each system call.
func (k *link) send(a *attachment) {
	defer a.cancel()
	var message []byte
	for {
		k.mu.Lock()
		for len(k.pending) == 0 && k.final == nil && a.ctx.Err() == nil {
			k.changed.Wait()
		}
		message, k.pending = k.pending, message[:0]
		if k.full {
			k.full = false
			k.changed.Broadcast()
		}
		k.mu.Unlock()
		if len(message) == 0 {
			// The plugin ends the call once it has passed everything on.
			k.socketBroke(a, a.socket.CloseWrite())
			return
		}
		if _, err := a.socket.Write(message); err != nil {
			k.stats.lose(packetsock.Count(message))
			k.socketBroke(a, err)
			return
		}
	}
}

func (k *link) Info() drivers.Info { return k.info }

func (k *link) Read(batch []drivers.Packet) (int, error) {
	for {
		k.mu.Lock()
		for k.final == nil && (k.current == nil || k.current.ctx.Err() != nil) {
			k.changed.Wait()
		}
		a := k.current
		final := k.final
		k.mu.Unlock()
		if final != nil {
			return 0, final
		}
		n, err := a.reader.Read(batch)
		if err == nil {
			return n, nil
		}
		k.socketBroke(a, err)
	}
}

func (k *link) Write(batch []drivers.Packet) (int, error) {
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.final != nil {
		return 0, k.final
	}
	if len(k.pending) == 0 {
		k.changed.Broadcast() // the sender runs once the lock is free
	}
	for i := range batch {
		switch p := &batch[i]; {
		case p.Len() == 0:
			return i, fmt.Errorf("the packet is empty: %w", syscall.EINVAL)
		case p.Len() > k.info.MaxPacket():
			return i, syscall.EMSGSIZE
		case k.current == nil:
			k.stats.lose(1, uint64(p.Len()))
		case !packetsock.Fits(k.pending, p):
			k.full = true
			return i, drivers.ErrFull
		default:
			k.pending = packetsock.Append(k.pending, p)
		}
	}
	return len(batch), nil
}

func (k *link) WaitWritable() error {
	k.mu.Lock()
	defer k.mu.Unlock()
	for k.full && k.final == nil {
		k.changed.Wait()
	}
	return k.final
}

func (k *link) Close() error {
	var a *attachment
	k.update(func() {
		if !errors.Is(k.final, net.ErrClosed) {
			close(k.done)
		}
		a = k.current
		k.final = net.ErrClosed
	})
	if a != nil {
		late := time.AfterFunc(flushLimit, a.cancel)
		<-a.ctx.Done()
		late.Stop()
	}
	k.in.release()
	return nil
}
