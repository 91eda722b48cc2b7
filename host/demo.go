package host

import (
	"context"
	"fmt"
	"io"
	"net"
	"net/netip"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/spf13/cobra"

	"github.com/stackhost/stackhost/config"
	"github.com/stackhost/stackhost/config/launch"
	"github.com/stackhost/stackhost/drivers"
	"github.com/stackhost/stackhost/drivers/pipe"
	"github.com/stackhost/stackhost/host/internal/instance"
	"github.com/stackhost/stackhost/host/internal/sandbox"
	"github.com/stackhost/stackhost/stack"
)

// demoBytes is how much the demo moves each way.
const demoBytes = 256 << 20

func demoCommand() *cobra.Command {
	var from source
	cmd := &cobra.Command{
		Use:     "demo",
		Short:   "Move and verify data between the kernel's TCP and the stack, without root",
		Example: "  stackhost demo --set tcp.congestion=newreno",
		Args:    noArguments,
		RunE: action(func(cmd *cobra.Command, _ []string) error {
			defer from.running.Close()
			c, log, err := from.open(cmd)
			if err != nil {
				return err
			}
			if len(c.Links) != 1 || !isTUN(c.Links[0]) {
				return from.mistake("links", "demo needs just one link, with the driver tun")
			}
			device, err := deviceOf(c.Links[0])
			if err != nil {
				return err
			}
			d := demo{config: c, device: device, log: log, out: cmd.OutOrStdout()}
			if !d.findAddresses() {
				return from.mistake("links", "demo needs an address with one for the kernel on the same network")
			}
			return d.run()
		}),
	}
	from.addSetFlag(cmd)
	return cmd
}

type demo struct {
	config       *config.Config
	device       sandbox.Device
	ours, theirs netip.Addr
	log          hclog.Logger
	out          io.Writer
}

// party is one end of the demo's link.
type party struct {
	name string
	addr netip.Addr
	tcp  interface {
		Listen(network, address string) (net.Listener, error)
		DialContext(ctx context.Context, network, address string) (net.Conn, error)
	}
}

func (d *demo) findAddresses() bool {
	for _, ours := range d.device.Peers {
		for _, theirs := range d.device.Addresses {
			if ours.Contains(theirs.Addr()) {
				d.ours = ours.Addr()
				d.theirs = theirs.Addr()
				return true
			}
		}
	}
	return false
}

// run falls back to a pipe only if it cannot have a device. A transfer that
// fails over one is a failure.
func (d *demo) run() error {
	box, err := sandbox.New(nil)
	if err != nil {
		return d.overPipe(err)
	}
	defer box.Close()
	driver, err := box.OpenTUN(d.device)
	if err != nil {
		return d.overPipe(err)
	}
	fmt.Fprintf(d.out, "The stack (%v) and the kernel's TCP (%v), in a private network namespace.\n\n",
		d.ours, d.theirs)
	return d.exchange("tun", driver, party{"kernel", d.theirs, box})
}

func (d *demo) overPipe(why error) error {
	fmt.Fprintf(d.out, "The kernel's TCP is out of reach: %v.\n", why)
	fmt.Fprintf(d.out, "Instead: the stack (%v) and a second one, its peer (%v), over a pipe in memory.\n\n",
		d.ours, d.theirs)
	near, far, err := pipe.New(pipe.Settings{MTU: d.device.MTU, Offload: d.device.Offload})
	if err != nil {
		return err
	}
	mirror := *d.config
	mirror.Links = []config.Link{{Name: "peer", Addresses: d.device.Addresses}}
	mirror.Routes = nil
	peer, err := launch.Stack(&mirror, launch.Options{Open: opened(far)})
	if err != nil {
		near.Close()
		return err
	}
	defer peer.Close()
	return d.exchange("pipe", near, party{"peer", d.theirs, peer})
}

func opened(d drivers.Driver) func(config.Link) (drivers.Driver, error) {
	return func(config.Link) (drivers.Driver, error) { return d, nil }
}

// exchange starts the stack on driver, and has each party dial the other and send.
func (d *demo) exchange(driverName string, driver drivers.Driver, other party) error {
	s, err := launch.Stack(d.config, launch.Options{Open: opened(driver), Logger: instance.AsSlog(d.log)})
	if err != nil {
		return err
	}
	defer s.Close()
	info := driver.Info()
	us := party{"stack", d.ours, s}
	fmt.Fprintf(d.out, "driver      %s (mtu %d, offload %t)\n", driverName, info.MTU, info.SegmentOffload)
	time.Sleep(d.config.QuietTime)
	if err := d.send(other, us); err != nil {
		return err
	}
	return d.send(us, other)
}

func (d *demo) send(from, to party) error {
	way := from.name + " -> " + to.name
	dialled, accepted, err := connect(from, to)
	if err != nil {
		return fmt.Errorf("%s: %w", way, err)
	}
	defer accepted.Close()
	if c, ok := accepted.(*stack.Conn); ok && to.addr == d.ours {
		instance.DescribePlugins(d.out, c.Status())
		fmt.Fprintln(d.out)
	}
	took, err := transfer(dialled, accepted, demoBytes)
	if err != nil {
		return fmt.Errorf("%s: %w", way, err)
	}
	rate := demoBytes * 8 / took.Seconds() / 1e6
	unit := "Mbit/s"
	if rate >= 1000 {
		rate /= 1000
		unit = "Gbit/s"
	}
	_, err = fmt.Fprintf(d.out, "%s   %d MiB verified   %.2f %s\n", way, demoBytes>>20, rate, unit)
	return err
}

// connect returns both ends of a new connection.
func connect(from, to party) (dialled, accepted net.Conn, err error) {
	l, err := to.tcp.Listen("tcp", netip.AddrPortFrom(to.addr, 0).String())
	if err != nil {
		return nil, nil, err
	}
	defer l.Close()
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	context.AfterFunc(ctx, func() { l.Close() })
	dialled, err = from.tcp.DialContext(ctx, "tcp", l.Addr().String())
	if err != nil {
		return nil, nil, err
	}
	accepted, err = l.Accept()
	if err != nil {
		dialled.Close()
		return nil, nil, err
	}
	return dialled, accepted, nil
}
