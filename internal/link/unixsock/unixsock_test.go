//go:build unix

package unixsock

import (
	"errors"
	"io"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
	"testing"
)

// oddNames are paths that break a socket's address, a line of text, a URI or a protobuf string.
func oddNames() map[string]string {
	names := map[string]string{
		"plain":    "plain",
		"long":     strings.Repeat("l", 255),
		"deep":     strings.Repeat(strings.Repeat("d", 200)+"/", 3) + "d",
		"spaces":   " a b ",
		"bar":      "a|b",
		"percent":  "a%41%zz",
		"hash":     "a#b",
		"question": "a?b=c",
		"colon":    "unix:a:1",
		"at":       "@a",
		"newline":  "a\nb\r",
		"accent":   "é",
	}
	if runtime.GOOS == "linux" {
		names["not UTF-8"] = "a\xff\xfe"
		names["deep"] = strings.Repeat(strings.Repeat("d", 200)+"/", 18) + "d"
	}
	return names
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// scratch makes a working folder with a short name, which any user can enter.
func scratch(t *testing.T) string {
	t.Helper()
	folder, err := os.MkdirTemp("/tmp", "s")
	must(t, err)
	t.Cleanup(func() { os.RemoveAll(folder) })
	must(t, os.Chmod(folder, 0o755))
	t.Chdir(folder)
	return folder
}

func wantEntries(t *testing.T, folder string, want int) {
	t.Helper()
	entries, err := os.ReadDir(folder)
	if err != nil || len(entries) != want {
		t.Errorf("the folder holds %v (%v), want %d entries", entries, err, want)
	}
}

// wantReaches checks that path leads to l.
func wantReaches(t *testing.T, path string, l net.Listener) {
	t.Helper()
	c, err := Dial(t.Context(), "unix", path)
	must(t, err)
	_, err = io.WriteString(c, "hello")
	must(t, errors.Join(err, c.Close()))
	accepted, err := l.Accept()
	must(t, err)
	defer accepted.Close()
	if got, err := io.ReadAll(accepted); string(got) != "hello" {
		t.Errorf("got %q, %v", got, err)
	}
}

// trySocket takes a socket through its life, in an empty folder.
func trySocket(t *testing.T, path string) {
	t.Helper()
	if _, err := Dial(t.Context(), "unix", path); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("before Listen, Dial gives %v", err)
	}
	l, err := Listen(path)
	must(t, err)
	defer l.Close()
	info, err := os.Lstat(path)
	must(t, err)
	if info.Mode() != fs.ModeSocket|0o600 || l.Addr().String() != path {
		t.Errorf("the mode is %v and the address %q", info.Mode(), l.Addr())
	}
	if _, err := Listen(path); err == nil || !strings.Contains(err.Error(), path) {
		t.Errorf("a second Listen gives %v", err)
	}
	wantReaches(t, path, l)
	wantEntries(t, filepath.Dir(path), 1)
	must(t, l.Close())
	wantEntries(t, filepath.Dir(path), 0)
}

func TestSocketsWorkUnderAnyName(t *testing.T) {
	defer syscall.Umask(syscall.Umask(0))
	for what, name := range oddNames() {
		t.Run(what, func(t *testing.T) {
			top := scratch(t)
			last := filepath.Base(name)
			trySocket(t, last)
			must(t, os.MkdirAll(name, 0o700))
			for _, folder := range []string{name, filepath.Join(top, name)} {
				trySocket(t, folder+"/s")
				trySocket(t, folder+"/"+last)
			}
		})
	}
}

func TestSocketsWorkAtEveryLength(t *testing.T) {
	scratch(t)
	for n := 1; n < 2*maxAddress; n++ {
		name := "@" + strings.Repeat("n", n)
		trySocket(t, name)
		must(t, os.Mkdir(name, 0o700))
		trySocket(t, name+"/s")
		must(t, os.Remove(name))
	}
}

func TestImpossibleNamesAreRefused(t *testing.T) {
	top := scratch(t)
	noFolder := strings.Repeat("absent/", 20) + "s"
	for _, path := range []string{"", "\x00a", "a\x00b", strings.Repeat("n", 256), noFolder} {
		if _, err := Listen(path); err == nil || strings.Contains(err.Error(), "/proc") {
			t.Errorf("Listen(%q) gives %v", path, err)
		}
		if _, err := Dial(t.Context(), "unix", path); err == nil {
			t.Errorf("Dial(%q) succeeds", path)
		}
	}
	wantEntries(t, top, 0)
}

func TestCloseLeavesAFileThatHasTakenTheName(t *testing.T) {
	top := scratch(t)
	path := strings.Repeat("n", 200)
	l, err := Listen(path)
	must(t, err)
	must(t, os.WriteFile("other", nil, 0o600))
	must(t, os.Rename("other", path))
	must(t, l.Close())
	wantEntries(t, top, 1)
}

// This is the alias of systems without /proc.
func TestASymbolicLinkServesAsAnAlias(t *testing.T) {
	temp := scratch(t)
	t.Setenv("TMPDIR", temp)
	scratch(t)
	folder := strings.Repeat("n", 200)
	must(t, os.Mkdir(folder, 0o700))
	short, err := symlink(folder)
	must(t, err)
	l, err := bindAndKeep(short.name + "/s")
	must(t, err)
	defer l.Close()
	short.release()
	wantEntries(t, temp, 0)
	wantReaches(t, folder+"/s", l)

	t.Setenv("TMPDIR", folder)
	setSystemTemp(t, "/absent")
	if _, err := symlink(folder); err == nil || errors.Is(err, fs.ErrNotExist) {
		t.Errorf("with nowhere to put the link: %v", err)
	}
}

func setSystemTemp(t *testing.T, path string) {
	before := systemTemp
	systemTemp = path
	t.Cleanup(func() { systemTemp = before })
}
