package host

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os/signal"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/stackhost/stackhost/drivers/udp"
	"github.com/stackhost/stackhost/ien18"
	"github.com/stackhost/stackhost/internal/ien18/packet"
	"github.com/stackhost/stackhost/plugins"
)

func ien18Command() *cobra.Command {
	var listening, dialling ien18Pipe
	listen := listening.command("listen", "Take one connection, and pipe standard input and output over it",
		listening.listen)
	listen.Flags().StringVar(&listening.local, "address", "0.0", "answer only as `NET.HOST`; 0.0 answers as any")
	dial := dialling.command("dial", "Open a connection, and pipe standard input and output over it", dialling.dial)
	dial.Flags().StringVar(&dialling.local, "address", "1.2", "this end's `NET.HOST`")
	dial.Flags().StringVar(&dialling.remote, "to", "1.1", "the listener's `NET.HOST`")
	dial.Flags().DurationVar(&dialling.wait, "wait", 10*time.Second, "wait for the listener for this `TIME`")
	return group("ien18", "Speak the TCP that IEN 18 proposed in 1976, over UDP", listen, dial)
}

// ien18Pipe is one run of "ien18 listen" or "ien18 dial".
type ien18Pipe struct {
	udp, local, remote, isn, rto string
	wait                         time.Duration
	stats                        bool

	config ien18.Config
	to     ien18.Addr
	host   *ien18.Host
}

func (p *ien18Pipe) command(name, short string, connect func(context.Context) (*ien18.Conn, error)) *cobra.Command {
	cmd := &cobra.Command{
		Use:   name + " --udp ADDR --port N",
		Short: short,
		Args:  func(cmd *cobra.Command, args []string) error { return cmp.Or(noArguments(cmd, args), p.check()) },
		RunE: action(func(cmd *cobra.Command, _ []string) error {
			// With SIGPIPE among them, a closed output too ends in an ABORT that tells the peer.
			ctx, stop := signal.NotifyContext(cmd.Context(), syscall.SIGINT, syscall.SIGTERM, syscall.SIGPIPE)
			defer stop()
			defer p.close(cmd.ErrOrStderr())
			conn, err := connect(ctx)
			if err == nil {
				err = pipeIEN18(ctx, conn, cmd.InOrStdin(), cmd.OutOrStdout())
			}
			if err != nil && ctx.Err() != nil {
				return context.Cause(ctx)
			}
			return err
		}),
	}
	flags := cmd.Flags()
	flags.StringVar(&p.udp, "udp", "", "the listener's UDP `ADDR`, like 127.0.0.1:7018")
	flags.Uint32Var(&p.to.Port, "port", 0, "the listener's IEN 18 port `N`, from 1 to 16777215")
	flags.StringVar(&p.isn, "isn", "rfc6528", "the `NAME` of the ISN plugin")
	flags.StringVar(&p.rto, "rto", "rfc6298", "the `NAME` of the RTO plugin")
	flags.IntVar(&p.config.BufferSize, "buffer", 1024, "receive into buffers of `N` bytes")
	flags.IntVar(&p.config.MTU, "mtu", 1400, "send packets of at most `N` bytes")
	flags.DurationVar(&p.config.Timeout, "timeout", 30*time.Second,
		"give up on a peer that does not answer for this `TIME`")
	flags.BoolVar(&p.stats, "stats", false, "print the counters to standard error at the end")
	return cmd
}

func (p *ien18Pipe) check() (err error) {
	c := &p.config
	_, udpPort, _ := net.SplitHostPort(p.udp)
	if n, err := strconv.ParseUint(udpPort, 10, 16); err != nil || n == 0 {
		return errors.New("give the listener's UDP address and port, as in --udp 127.0.0.1:7018")
	}
	badSize := c.BufferSize <= 0 || c.MTU <= 0
	badWait := p.remote != "" && p.wait <= 0
	switch {
	case p.to.Port == 0 || p.to.Port > packet.Max24:
		return fmt.Errorf("give the listener's port, from 1 to %d, with --port N", packet.Max24)
	case badSize || c.Timeout <= 0 || badWait:
		return errors.New("sizes and times must be above zero")
	}
	c.Net, c.Host, err = parseIEN18Host(p.local)
	if err != nil {
		return fmt.Errorf("--address: %w", err)
	}
	p.to.Net, p.to.Host, err = parseIEN18Host(cmp.Or(p.remote, "0.0"))
	if err != nil {
		return fmt.Errorf("--to: %w", err)
	}
	c.ISN, err = plugins.ISN.New(plugins.Registered(), p.isn, nil)
	if err != nil {
		return fmt.Errorf("--isn: %w", err)
	}
	c.RTO, err = plugins.RTO.New(plugins.Registered(), p.rto, nil)
	if err != nil {
		return fmt.Errorf("--rto: %w", err)
	}
	return c.Validate()
}

func parseIEN18Host(text string) (network uint8, host uint32, err error) {
	left, right, _ := strings.Cut(text, ".")
	n, netErr := strconv.ParseUint(left, 10, 8)
	h, hostErr := strconv.ParseUint(right, 10, 24)
	if netErr != nil || hostErr != nil {
		return 0, 0, fmt.Errorf("%q is not a network of 8 bits and a host of 24, like 10.5", text)
	}
	return uint8(n), uint32(h), nil
}

func (p *ien18Pipe) close(log io.Writer) {
	if p.host == nil {
		return
	}
	_ = p.host.Close() // the outcome is settled
	if s := p.host.Stats(); p.stats {
		fmt.Fprintf(log, "sent=%d received=%d retransmitted=%d fragments=%d "+
			"malformed=%d bad_checksum=%d ignored=%d resynchronized=%d\n",
			s.Sent, s.Received, s.Retransmitted, s.Fragments, s.Malformed, s.BadChecksum, s.Ignored, s.Resynchronized)
	} else if s.Malformed+s.BadChecksum > 0 {
		fmt.Fprintf(log, "stackhost: dropped %d malformed packets and %d with a bad checksum\n",
			s.Malformed, s.BadChecksum)
	}
}

func (p *ien18Pipe) listen(ctx context.Context) (*ien18.Conn, error) {
	link, err := openSwitchboard(p.udp)
	if err != nil {
		return nil, err
	}
	p.host, err = ien18.New(link, p.config)
	if err != nil {
		return nil, err
	}
	l, err := p.host.Listen(p.to.Port)
	if err != nil {
		return nil, err
	}
	defer l.Close()
	conn, err := l.AcceptConn(ctx)
	if err == nil {
		link.pin(packet.Addr(conn.RemoteAddr().(ien18.Addr)))
	}
	return conn, err
}

func (p *ien18Pipe) dial(ctx context.Context) (*ien18.Conn, error) {
	peer, err := net.ResolveUDPAddr("udp", p.udp)
	if err != nil {
		return nil, err
	}
	switch { // a listener on every address is reached on loopback
	case peer.IP.Equal(net.IPv6unspecified):
		peer.IP = net.IPv6loopback
	case peer.IP == nil || peer.IP.IsUnspecified():
		peer.IP = net.IPv4(127, 0, 0, 1)
	}
	local := ":0"
	if peer.IP.To4() != nil && peer.IP.IsLoopback() {
		local = "127.0.0.1:0"
	}
	link, err := udp.Open(udp.Settings{Listen: local, Peer: peer.String(), MTU: maxDatagram})
	if err != nil {
		return nil, err
	}
	p.host, err = ien18.New(link, p.config)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, p.wait)
	defer cancel()
	conn, err := p.host.Dial(ctx, p.to)
	if errors.Is(err, context.DeadlineExceeded) {
		return nil, fmt.Errorf("timed out: no answer from %s in %v; is 'stackhost ien18 listen' running there?",
			p.udp, p.wait)
	}
	return conn, err
}

// pipeIEN18 copies both ways until both have closed. A failure ends it even
// while the input has nothing to say, but not before the output has all that arrived.
func pipeIEN18(ctx context.Context, conn *ien18.Conn, in io.Reader, out io.Writer) error {
	inputFailed := make(chan error, 1)
	received := make(chan error, 1)
	go func() {
		if _, err := io.Copy(conn, in); err == nil {
			_ = conn.CloseWrite() // Wait reports the outcome
		} else if op, ok := errors.AsType[*net.OpError](err); !ok || op.Net != conn.LocalAddr().Network() {
			inputFailed <- err
		}
	}()
	go func() {
		_, err := io.Copy(out, conn)
		if op, ok := errors.AsType[*net.OpError](err); ok {
			err = op // without the output's name in front
		} else if err == nil {
			err = conn.Wait(ctx)
		}
		received <- err
	}()
	select {
	case err := <-inputFailed:
		return err
	case err := <-received:
		return err
	case <-ctx.Done():
		return ctx.Err()
	}
}
