//go:build !linux

package plugincheck

import (
	"errors"
	"io"
)

func kernelEcho(int) (io.Closer, error) { return nil, errors.ErrUnsupported }
