package launch_test

import (
	"context"
	"fmt"
	"log"

	"github.com/stackhost/stackhost/config"
	"github.com/stackhost/stackhost/config/launch"
	"github.com/stackhost/stackhost/stack"

	_ "github.com/stackhost/stackhost/plugins/all" // what the file may name
)

func ExampleStack() {
	c, err := config.Parse("stack.yaml", []byte("tcp: {congestion: bbr}"), config.Options{})
	if err != nil {
		log.Fatal(err)
	}
	s, err := launch.Stack(c, launch.Options{})
	if err != nil {
		log.Fatal(err)
	}
	defer s.Close()

	_, _ = s.Listen("tcp", ":80")
	conn, err := s.DialContext(context.Background(), "tcp", "127.0.0.1:80")
	if err == nil {
		fmt.Println(conn.(*stack.Conn).Status().Congestion)
	}
	// Output: bbr
}
