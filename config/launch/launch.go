// Package launch turns a loaded configuration into a running stack.
//
// It is apart from packages config and stack so that a program which needs only
// one of them does not link the other.
package launch

import (
	"cmp"
	"log/slog"

	"github.com/stackhost/stackhost/config"
	"github.com/stackhost/stackhost/drivers"
	"github.com/stackhost/stackhost/stack"
)

// Options is what a file cannot say. The zero value is ready to use.
type Options struct {
	// Logger hears of each link that comes up, of a capture that fails, and of
	// all that [stack.Config.Logger] does. Nil means no log.
	Logger *slog.Logger
	// Open opens the driver of a link, before its wrappers go around it. Nil means
	// [config.Link.Open]. Set it to supply a driver that the program has made.
	Open func(config.Link) (drivers.Driver, error)
}

// Stack opens the links of c, each with its impair and capture wrappers, and starts
// a stack on them with the routes, limits and tcp settings of c. The caller must
// close the stack. If Stack fails, it leaves nothing open.
//
// The sections services, admin and log describe the stackhost program. Stack does
// not act on them: the caller listens and dials for itself.
func Stack(c *config.Config, o Options) (*stack.Stack, error) {
	o.Logger = cmp.Or(o.Logger, slog.New(slog.DiscardHandler))
	if o.Open == nil {
		o.Open = config.Link.Open
	}
	tcp, err := c.TCP.Core()
	if err != nil {
		return nil, err
	}
	links, err := openLinks(c.Links, o)
	if err != nil {
		return nil, err
	}
	var routes []stack.Route
	for _, r := range c.Routes {
		routes = append(routes, stack.Route{To: r.To, Via: r.Via, Link: r.Link})
	}
	return stack.New(stack.Config{
		Links:        links,
		Routes:       routes,
		TCP:          tcp,
		Limits:       stack.Limits(c.Limits),
		SourceRoutes: c.SourceRoutes,
		QuietTime:    c.QuietTime,
		Logger:       o.Logger,
	})
}
