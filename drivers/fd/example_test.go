package fd_test

import (
	"log"
	"net"

	"github.com/stackhost/stackhost/drivers/fd"
)

func ExampleOpen() {
	link, err := fd.Open(fd.Settings{FD: new(3)}) // the first of the parent's exec.Cmd.ExtraFiles
	if err != nil {
		log.Fatal(err)
	}
	defer link.Close()
}

func ExampleFromFile() {
	tunnel, err := net.DialUnix("unixpacket", nil, &net.UnixAddr{Name: "tunnel.sock"})
	if err != nil {
		log.Print(err)
		return
	}
	defer tunnel.Close()
	f, err := tunnel.File()
	if err != nil {
		log.Print(err)
		return
	}
	defer f.Close()
	link, err := fd.FromFile(f, fd.Settings{MTU: 1420})
	if err != nil {
		log.Print(err)
		return
	}
	defer link.Close()
}
