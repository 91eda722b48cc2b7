// Package interop holds only tests. They run the stack against the Linux kernel's
// TCP over a TUN device, in network namespaces of their own.
package interop
