package unixsock

import (
	"errors"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/stackhost/stackhost/internal/test/testenv"
)

var nobody = &Owner{UID: 65534, GID: 65534}

func newFolder(t *testing.T, owner *Owner) *Folder {
	t.Helper()
	f, err := NewFolder(owner)
	must(t, err)
	t.Cleanup(func() { must(t, f.Remove()) })
	return f
}

// runIn runs a script as the folder's program, with the folder's name as $1.
func runIn(f *Folder, owner *Owner, script string) error {
	cmd := exec.Command("/bin/sh", "-c", script, "sh", f.Name)
	cmd.Dir = "/"
	cmd.ExtraFiles = make([]*os.File, InheritedFD-2)
	cmd.ExtraFiles[InheritedFD-3] = f.Inherit
	if owner != nil {
		cmd.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: owner.UID, Gid: owner.GID}}
	}
	if out, err := cmd.CombinedOutput(); err != nil {
		return errors.Join(err, errors.New(string(out)))
	}
	return nil
}

func TestAFolderInAnyPlaceHasAPlainName(t *testing.T) {
	setSystemTemp(t, "/absent")
	for what, name := range oddNames() {
		t.Run(what, func(t *testing.T) {
			top := scratch(t)
			must(t, os.MkdirAll(name, 0o700))
			for _, base := range []string{name, filepath.Join(top, name)} {
				t.Setenv("TMPDIR", base)
				f := newFolder(t, nil)
				if !plainPath.MatchString(f.Name) || f.Inherit != nil {
					t.Errorf("the folder is %+v", f)
				}
				must(t, runIn(f, nil, `touch "$1/file"`))
				address, err := f.Address(strings.Repeat("s", 30))
				must(t, err)
				l, err := net.Listen("unix", address)
				must(t, err)
				path, err := f.Locate(address)
				must(t, err)
				wantReaches(t, path, l)
				must(t, l.Close())
				wantEntries(t, base, 1)
				must(t, f.Remove())
				wantEntries(t, base, 0)
			}
		})
	}
}

func TestAFolderGoesByItsOwnNameWhereItCan(t *testing.T) {
	temp := scratch(t)
	system := scratch(t)
	setSystemTemp(t, system)
	long := filepath.Join(temp, strings.Repeat("l", 60))
	must(t, os.Mkdir(long, 0o700))
	for base, want := range map[string]string{temp: temp, temp + "/": temp, long: system, "/absent": system} {
		t.Setenv("TMPDIR", base)
		if f := newFolder(t, nil); filepath.Dir(f.Name) != want {
			t.Errorf("with TMPDIR=%s the folder is %s, want one in %s", base, f.Name, want)
		}
	}
}

func TestARelativePlaceIsFoundAsTheKernelFindsIt(t *testing.T) {
	setSystemTemp(t, "/absent")
	top := scratch(t)
	must(t, os.MkdirAll("real/working", 0o700))
	must(t, os.Symlink("real/working", "link"))
	t.Chdir(filepath.Join(top, "link"))
	t.Setenv("TMPDIR", "..")
	newFolder(t, nil)
	wantEntries(t, filepath.Join(top, "real"), 2)
}

func TestAnotherUserReachesItsFolderAndNothingElse(t *testing.T) {
	testenv.Need(t, os.Geteuid() == 0, "root")
	setSystemTemp(t, "/absent")
	top := scratch(t)
	must(t, os.MkdirAll("closed/open", 0o755))
	must(t, os.Chmod("closed", 0o700))
	must(t, os.WriteFile("closed/open/file", nil, 0o644))
	must(t, os.Symlink("closed/open", "link"))
	for base, aliased := range map[string]bool{"": false, "closed": true, "closed/open": true, "link": true} {
		t.Setenv("TMPDIR", filepath.Join(top, base))
		f := newFolder(t, nobody)
		if (f.Inherit != nil) != aliased {
			t.Errorf("in %q the folder is %+v", base, f)
		}
		must(t, runIn(f, nobody, `touch "$1/file" && test ! -e "$1/../file" && test ! -e "$1/../../file"`))
		if err := runIn(f, &Owner{UID: 65533, GID: 65534}, `touch "$1/other"`); err == nil {
			t.Errorf("in %q a third user can write to the folder", base)
		}
	}
}

func TestAProcessThatCannotBeInspectedLendsADescriptor(t *testing.T) {
	setSystemTemp(t, "/absent")
	scratch(t)
	t.Setenv("TMPDIR", ".")
	must(t, unix.Prctl(unix.PR_SET_DUMPABLE, 0, 0, 0, 0))
	defer func() { must(t, unix.Prctl(unix.PR_SET_DUMPABLE, 1, 0, 0, 0)) }()
	f := newFolder(t, nil)
	if f.Inherit == nil {
		t.Errorf("the folder is %+v", f)
	}
	must(t, runIn(f, nil, `touch "$1/file"`))
	wantEntries(t, f.Top, 1)
}

func TestOnlyASocketInTheFolderIsLocated(t *testing.T) {
	setSystemTemp(t, "/absent")
	top := scratch(t)
	outside, err := Listen("outside")
	must(t, err)
	defer outside.Close()
	for _, base := range []string{top, "."} { // by its own name, and by an alias
		t.Setenv("TMPDIR", base)
		f := newFolder(t, nil)
		must(t, os.Symlink(top+"/outside", f.Name+"/link"))
		must(t, os.WriteFile(f.Name+"/file", nil, 0o600))
		for address, want := range map[string]error{
			top + "/outside":       ErrOutside,
			f.Name + "/../outside": ErrOutside,
			f.Name + "/deeper/s":   ErrOutside,
			f.Name:                 ErrOutside,
			"@outside":             ErrOutside,
			f.Name + "/link":       ErrNotSocket,
			f.Name + "/file":       ErrNotSocket,
			f.Name + "/absent":     ErrNotSocket,
		} {
			if _, err := f.Locate(address); !errors.Is(err, want) {
				t.Errorf("Locate(%q) gives %v, want %v", address, err, want)
			}
		}
	}
}

func TestWithNoPlaceForAFolderTheErrorNamesEach(t *testing.T) {
	setSystemTemp(t, "/absent")
	t.Setenv("TMPDIR", os.DevNull)
	_, err := NewFolder(nil)
	for _, want := range []string{`"/dev/null"`, "not a directory", `"/absent"`, "no such file", "set TMPDIR"} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestAliasesLeaveNoDescriptorOpen(t *testing.T) {
	setSystemTemp(t, "/absent")
	scratch(t)
	long := strings.Repeat("l", 200)
	must(t, os.Mkdir(long, 0o700))
	t.Setenv("TMPDIR", long)
	use := func() {
		trySocket(t, long+"/"+long)
		must(t, newFolder(t, nil).Remove())
	}
	use() // the runtime opens its poller
	before, err := os.ReadDir("/proc/self/fd")
	must(t, err)
	use()
	wantEntries(t, "/proc/self/fd", len(before))
}
