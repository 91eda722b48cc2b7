package unixsock

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
)

// symlink makes an alias where there is no /proc: a symbolic link in a private folder.
func symlink(path string) (alias, error) {
	target, err := resolve(path)
	if err != nil {
		return alias{}, err
	}
	var failure error
	for _, base := range temporaryFolders() {
		var short alias
		short, failure = symlinkIn(base, target)
		if failure == nil {
			return short, nil
		}
	}
	return alias{}, tooLong(fmt.Sprintf("no short link to it can be made (%v)", failure))
}

func symlinkIn(base, target string) (alias, error) {
	if !isPlain(base) {
		return alias{}, errors.New("the temporary folder has no short, plain name")
	}
	folder, err := os.MkdirTemp(base, "alias")
	if err != nil {
		return alias{}, err
	}
	short := alias{name: filepath.Join(folder, "s"), release: func() { _ = os.RemoveAll(folder) }}
	if err := os.Symlink(target, short.name); err != nil {
		short.release()
		return alias{}, err
	}
	return short, nil
}

// resolve returns an absolute path without links. filepath.Abs would not do: it
// drops the name before each "..", even if that is a link.
func resolve(path string) (string, error) {
	if !filepath.IsAbs(path) {
		working, err := os.Getwd()
		if err != nil {
			return "", err
		}
		path = working + string(filepath.Separator) + path
	}
	return filepath.EvalSymlinks(path)
}
