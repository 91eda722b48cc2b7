// Package ethernet tests the stack against Linux over the tap and packet drivers.
package ethernet
