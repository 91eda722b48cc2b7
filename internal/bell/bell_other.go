//go:build !linux

package bell

import (
	"errors"
	"os"
)

func open() (*os.File, error) { return nil, errors.ErrUnsupported }

func signal(uintptr) {}
