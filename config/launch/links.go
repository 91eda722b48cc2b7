package launch

import (
	"errors"
	"fmt"

	"github.com/stackhost/stackhost/config"
	"github.com/stackhost/stackhost/drivers"
	"github.com/stackhost/stackhost/drivers/capture"
	"github.com/stackhost/stackhost/drivers/impair"
	"github.com/stackhost/stackhost/stack"
)

// openLinks opens all of the links, or none.
func openLinks(entries []config.Link, o Options) ([]stack.Link, error) {
	var links []stack.Link
	for _, l := range entries {
		driver, err := openWrapped(l, o)
		if err != nil {
			for _, opened := range links {
				err = errors.Join(err, opened.Driver.Close())
			}
			return nil, fmt.Errorf("link %s: %w", l.Name, err)
		}
		links = append(links, stack.Link{Name: l.Name, Driver: driver, Addresses: l.Addresses})
		o.Logger.Info("link is up", "link", l.Name, "driver", l.Driver.Name, "addresses", fmt.Sprint(l.Addresses),
			"mtu", driver.Info().MTU, "offload", driver.Info().SegmentOffload)
	}
	return links, nil
}

// openWrapped opens a link with its wrappers. The capture is next to the stack,
// so that it shows the round trips and losses that the stack sees.
func openWrapped(l config.Link, o Options) (drivers.Driver, error) {
	driver, err := o.Open(l)
	if err != nil {
		return nil, err
	}
	if l.Impair != nil {
		impaired, err := impair.Wrap(driver, *l.Impair)
		if err != nil {
			return nil, errors.Join(fmt.Errorf("impair: %w", err), driver.Close())
		}
		driver = impaired
	}
	if l.Capture != "" {
		settings := capture.Settings{Path: l.Capture, Name: l.Name, Logger: o.Logger.With("link", l.Name)}
		captured, err := capture.Wrap(driver, settings)
		if err != nil {
			return nil, errors.Join(fmt.Errorf("capture: %w", err), driver.Close())
		}
		driver = captured
	}
	return driver, nil
}
