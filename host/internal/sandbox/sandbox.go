// Package sandbox makes a private user and network namespace and works it from
// outside, without privileges.
//
// A thread of a running Go program cannot enter a new user namespace, so the
// program starts itself again in one. That process is the keeper. It makes
// devices and sockets on request and passes their descriptors out, runs the
// command, and ends all that the command started once its owner has gone.
package sandbox

import (
	"fmt"
	"net/netip"
	"os"
)

// keeperName is the keeper's argv[0]. Being an argument and not a variable, it
// is not inherited by the command.
const keeperName = "stackhost-namespace"

// Device is a TUN or TAP device to make in the sandbox.
type Device struct {
	Name    string
	Offload bool
	BigTCP  *bool // nil for where it helps
	MTU     int
	// Ethernet asks for a TAP device, on which the stack has the address MAC.
	Ethernet bool
	MAC      string
	// Addresses are put on the kernel's side.
	Addresses []netip.Prefix
	// Peers are the stack's addresses. Each gets a route, and the first device
	// with a peer of an address family gets that family's default route.
	Peers []netip.Prefix
}

// Exit is how the command ended.
type Exit struct {
	// Status is as a shell gives it: 128 plus the signal that killed the
	// command, 127 if it was not found, 126 if it could not be executed.
	Status int
	// Reason is empty unless the command could not be started.
	Reason string
}

// Keep does the keeper's work and exits, if this process was started as one.
// A program that calls New must call Keep first thing in main.
func Keep() {
	if len(os.Args) < 2 || os.Args[0] != keeperName {
		return
	}
	if err := keep(os.Args[1], os.Args[2:]); err != nil {
		fmt.Fprintf(os.Stderr, "%s: %v\n", keeperName, err)
		os.Exit(1)
	}
	os.Exit(0)
}
