//go:build !linux

package wakeup

import (
	"errors"
	"os"
)

func open() (*os.File, error) { return nil, errors.ErrUnsupported }

func signal(uintptr) {}
