package host

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"syscall"

	"github.com/spf13/cobra"
	"github.com/vishvananda/netlink"
)

// isolatedName is the argv[0] of a command that runs again in a network of its own.
const isolatedName = "stackhost-isolated"

// repeatInPrivateNetwork runs this command line again in a new network namespace.
// Unlike exec's, it holds the plugin too, which is what opens the device.
func repeatInPrivateNetwork(ctx context.Context, cmd *cobra.Command) error {
	// Pdeathsig fires when the thread that started the child ends.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	self, err := os.Executable()
	if err != nil {
		return err
	}
	for _, attr := range []*syscall.SysProcAttr{{}, { // as we are, or else as the root of a user namespace
		Cloneflags:  syscall.CLONE_NEWUSER,
		UidMappings: []syscall.SysProcIDMap{{HostID: os.Geteuid(), Size: 1}},
		GidMappings: []syscall.SysProcIDMap{{HostID: os.Getegid(), Size: 1}},
	}} {
		attr.Cloneflags |= syscall.CLONE_NEWNET
		attr.Pdeathsig = syscall.SIGKILL
		child := exec.CommandContext(ctx, self, os.Args[1:]...)
		child.Args[0] = isolatedName
		child.SysProcAttr = attr
		child.Stdout = cmd.OutOrStdout()
		child.Stderr = cmd.ErrOrStderr()
		child.Cancel = func() error { return child.Process.Signal(syscall.SIGTERM) }
		err = child.Start()
		if err != nil {
			continue
		}
		err = child.Wait()
		if exit, ok := errors.AsType[*exec.ExitError](err); ok && exit.Exited() {
			return &exitError{status: exit.ExitCode()}
		}
		return err
	}
	return fmt.Errorf("cannot make a private network to check a driver in: %w; --here opens it on this machine's", err)
}

// enterPrivateNetwork reports whether repeatInPrivateNetwork started this
// process, and if so brings up loopback.
func enterPrivateNetwork() (bool, error) {
	if os.Args[0] != isolatedName {
		return false, nil
	}
	lo, err := netlink.LinkByName("lo")
	if err == nil {
		err = netlink.LinkSetUp(lo)
	}
	if err != nil {
		return true, fmt.Errorf("setting up the private network: %w", err)
	}
	return true, nil
}
