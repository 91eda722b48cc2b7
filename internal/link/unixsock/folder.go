package unixsock

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
)

// InheritedFD is the number under which a program must inherit [Folder.Inherit].
// Scripts use the low numbers for themselves.
const InheritedFD = 20

// Owner is a user and its one group.
type Owner struct{ UID, GID uint32 }

// Folder is a private temporary folder for the sockets of a program that this
// process starts.
type Folder struct {
	// Name is what the program must call the folder. Except on Windows it is short,
	// and needs no quoting in a line of text, a URI or a protobuf string.
	Name string
	// Inherit, unless nil, is the descriptor that Name leads through.
	Inherit *os.File
	// Top is the path to remove, for whoever cleans up if this process is killed.
	Top string

	path   string   // the folder's own name
	handle *os.File // nil unless Name is an alias
}

const folderPrefix = "plugin-dir"

// NewFolder makes a folder for a program that runs as owner or, given nil, as we
// do. It prefers a place whose own name will do, since that works for any program.
func NewFolder(owner *Owner) (*Folder, error) {
	if runtime.GOOS == "windows" {
		return windowsFolder()
	}
	bases := temporaryFolders()
	for _, base := range bases {
		f := new(Folder)
		if f.makePlain(base, owner) == nil {
			return f, nil
		}
		_ = f.Remove() // it is empty
	}
	var failures []string
	advice := "set TMPDIR to a writable folder"
	for _, base := range bases {
		f := new(Folder)
		err := f.makeAliased(base, owner)
		if err == nil {
			return f, nil
		}
		_ = f.Remove()
		if cause, ok := errors.AsType[*fs.PathError](err); ok {
			err = fmt.Errorf("%s: %w", cause.Op, cause.Err) // without the made-up name
			if cause.Op == "chown" {
				advice = fmt.Sprintf("running it as user %d takes the right to give that user files", owner.UID)
			}
		}
		failures = append(failures, fmt.Sprintf("%q (%v)", abridge(base), err))
	}
	return nil, fmt.Errorf("no folder for its sockets can be made in %s; %s", strings.Join(failures, " or in "), advice)
}

// abridge keeps a long path from crowding the cause out of a message.
func abridge(path string) string {
	const kept = 40
	if len(path) <= 3*kept {
		return path
	}
	return path[:kept] + "..." + path[len(path)-kept:]
}

// temporaryFolders lists the places for a private folder, the user's choice first.
func temporaryFolders() []string { return slices.Compact([]string{os.TempDir(), systemTemp}) }

// systemTemp is a variable for tests.
var systemTemp = "/tmp"

// windowsFolder takes any name, as Windows has no alias, and most programs there
// listen on loopback instead.
func windowsFolder() (*Folder, error) {
	path, err := os.MkdirTemp("", folderPrefix)
	if err != nil {
		return nil, fmt.Errorf("no temporary folder can be made for it: %w; set TMP to a writable folder", err)
	}
	return &Folder{Name: path, Top: path, path: path}, nil
}

var plainPath = regexp.MustCompile(`^/[A-Za-z0-9/._+-]*$`)

// isPlain reports whether a folder made in base can go by its own name. The
// length leaves 30 bytes for the name of a socket, on every system.
func isPlain(base string) bool {
	return len(base) <= 50 && plainPath.MatchString(base) && !strings.Contains(base, "..")
}

var errNeedsAlias = errors.New("the program could not use that name")

func (f *Folder) makePlain(base string, owner *Owner) (err error) {
	if owner != nil {
		base, err = resolve(base)
		if err != nil {
			return err
		}
		if !reachable(base, *owner) {
			return errNeedsAlias
		}
	}
	if !isPlain(base) {
		return errNeedsAlias
	}
	f.Top, err = os.MkdirTemp(filepath.Clean(base), folderPrefix)
	if err != nil {
		return err
	}
	f.path = f.Top
	f.Name = f.Top
	return f.handOver(owner)
}

func (f *Folder) makeAliased(base string, owner *Owner) (err error) {
	base, err = resolve(base)
	if err != nil {
		return err
	}
	f.Top, err = os.MkdirTemp(base, folderPrefix)
	if err != nil {
		return err
	}
	f.path = f.Top
	if owner != nil {
		// Top stays ours. Otherwise ".." would lead the other user into base, which
		// a closed folder above it may be there to prevent.
		f.path = filepath.Join(f.Top, "own")
		if err := os.Mkdir(f.path, 0o700); err != nil {
			return err
		}
	}
	f.handle, err = os.Open(f.path)
	if err != nil {
		return err
	}
	name, inherit, err := lend(f.handle, owner != nil)
	if err != nil {
		return err
	}
	f.Name = name
	if inherit {
		f.Inherit = f.handle
	}
	return f.handOver(owner)
}

// handOver first tries a socket in the folder, as some file systems hold none.
func (f *Folder) handOver(owner *Owner) error {
	l, err := Listen(filepath.Join(f.path, "trial-of-a-socket"))
	if err != nil {
		return err
	}
	l.Close()
	if owner == nil {
		return nil
	}
	return os.Chown(f.path, int(owner.UID), int(owner.GID))
}

// Address returns the program's name for a socket in the folder.
func (f *Folder) Address(base string) (string, error) {
	address := filepath.Join(f.Name, base)
	if len(address) > maxAddress {
		return "", fmt.Errorf("%q is longer than the %d bytes that a socket's address holds; "+
			"choose a temporary folder with a shorter name", address, maxAddress)
	}
	return address, nil
}

// The errors of [Folder.Locate].
var (
	ErrOutside   = errors.New("it is not in the private folder")
	ErrNotSocket = errors.New("it is not a socket")
)

// Locate turns the program's name for a socket into a path for [Dial]. It refuses
// all but a socket that lies in the folder itself, so also a link to one.
func (f *Folder) Locate(address string) (string, error) {
	address = filepath.Clean(address)
	if filepath.Dir(address) != filepath.Clean(f.Name) {
		return "", ErrOutside
	}
	path := filepath.Join(f.path, filepath.Base(address))
	if info, err := os.Lstat(path); err != nil || info.Mode().Type() != fs.ModeSocket {
		return "", ErrNotSocket
	}
	return path, nil
}

// Remove is for when the program has ended, as Name may then come to mean another file.
func (f *Folder) Remove() error {
	if f.handle != nil {
		f.handle.Close()
	}
	return os.RemoveAll(f.Top)
}
