package lab

import (
	"bufio"
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"sync"

	"github.com/stackhost/stackhost/internal/lab/stored"
)

// Output says where a study's files go.
type Output struct {
	// Dir is made if need be. The files of an earlier study in it are replaced
	// once the new one is complete, and no other file is touched.
	Dir string
	// Report, unless nil, writes report.html. A shard has none.
	Report func(io.Writer, *Results) error
}

const (
	resultsFile  = "results.json"
	summaryFile  = "summary.csv"
	reportFile   = "report.html"
	manifestFile = ".stackhost-lab.json"
	lockFile     = ".stackhost-lab.lock"
	runsFolder   = "runs"

	flowsSuffix   = "-flows.csv"
	pathSuffix    = "-path.csv"
	captureSuffix = ".pcapng"
)

// runFile names a run's file by its number, so that no text of the user's gets into a path.
func runFile(index int, suffix string) string {
	return fmt.Sprintf("%s/%05d%s", runsFolder, index, suffix)
}

var runFileName = regexp.MustCompile(`^\d{5}(-flows\.csv|-path\.csv|\.pcapng)$`)

// folder gathers a study's files out of sight, to show them all or none.
type folder struct {
	Output
	staging string

	mu       sync.Mutex
	manifest manifest
}

func openFolder(o Output, r *Results) (*folder, error) {
	f := &folder{Output: o, manifest: manifest{resultsFormat, r.Digest, r.Shard, map[string]string{}}}
	if err := os.MkdirAll(o.Dir, 0o777); err != nil {
		return nil, err
	}
	_, err := f.replaceable() // better now than after hours of work
	if err != nil {
		return nil, err
	}
	f.staging, err = os.MkdirTemp(o.Dir, ".partial-")
	if err != nil {
		return nil, err
	}
	if err := os.Mkdir(filepath.Join(f.staging, runsFolder), 0o777); err != nil {
		f.discard()
		return nil, err
	}
	return f, nil
}

func (f *folder) discard() { _ = os.RemoveAll(f.staging) } // what stays is hidden and harmless

// replaceable returns the files of the earlier study, results.json first, or an
// error if a file with one of our names is not as the lab left it.
func (f *folder) replaceable() ([]string, error) {
	old, err := readManifest(f.Dir)
	if err != nil {
		return nil, fmt.Errorf("%w, or another folder", err)
	}
	names := []string{resultsFile, summaryFile, reportFile}
	entries, err := os.ReadDir(filepath.Join(f.Dir, runsFolder))
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	for _, entry := range entries {
		if runFileName.MatchString(entry.Name()) {
			names = append(names, runsFolder+"/"+entry.Name())
		}
	}
	var found []string
	for _, name := range names {
		path := filepath.Join(f.Dir, name)
		info, err := os.Lstat(path)
		switch {
		case errors.Is(err, fs.ErrNotExist):
			continue
		case err != nil:
			return nil, err
		case !info.Mode().IsRegular() || !hasSum(path, old.Files[name]):
			return nil, fmt.Errorf("%s was not written by the lab, or has been changed since; "+
				"move it or choose another folder", path)
		}
		found = append(found, name)
	}
	if len(found) > 0 && old.isOtherShardOf(f.manifest) {
		return nil, fmt.Errorf("%s holds shard %v of this study; give each shard a folder of its own", f.Dir, old.Shard)
	}
	return found, nil
}

// write makes one file. Several goroutines may call it.
func (f *folder) write(name string, content func(io.Writer) error) error {
	file, err := os.Create(filepath.Join(f.staging, name))
	if err != nil {
		return err
	}
	sum := sha256.New()
	w := bufio.NewWriterSize(io.MultiWriter(file, sum), 64<<10)
	if err := cmp.Or(content(w), w.Flush(), file.Close()); err != nil {
		return err
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	f.manifest.Files[name] = hex.EncodeToString(sum.Sum(nil))
	return nil
}

func asJSON(value any) func(io.Writer) error {
	return func(w io.Writer) error { return stored.Encode(w, value) }
}

// finish writes the files that cover all runs, and puts everything in place.
func (f *folder) finish(r *Results) error {
	err := cmp.Or(f.write(resultsFile, asJSON(r)), f.write(summaryFile, r.writeSummary))
	if err == nil && f.Report != nil && r.Shard == nil {
		err = f.write(reportFile, func(w io.Writer) error { return f.Report(w, r) })
	}
	if err != nil {
		return err
	}
	// The old results.json goes first and the new one comes last, so a folder
	// that has one is whole, wherever this is cut short.
	names := slices.Sorted(maps.Keys(f.manifest.Files))
	names = slices.DeleteFunc(names, func(s string) bool { return s == resultsFile })
	names = slices.Concat([]string{manifestFile}, names, []string{resultsFile})
	if err := f.write(manifestFile, asJSON(f.manifest)); err != nil {
		return err
	}
	lock := filepath.Join(f.Dir, lockFile)
	if err := os.Mkdir(lock, 0o777); err != nil {
		return fmt.Errorf("%w; if no other study is writing to this folder, remove that", err)
	}
	defer os.Remove(lock)
	old, err := f.replaceable()
	if err != nil {
		return err
	}
	for _, name := range old {
		if err := os.Remove(filepath.Join(f.Dir, name)); err != nil {
			return err
		}
	}
	if err := os.MkdirAll(filepath.Join(f.Dir, runsFolder), 0o777); err != nil {
		return err
	}
	for _, name := range names {
		if err := os.Rename(filepath.Join(f.staging, name), filepath.Join(f.Dir, name)); err != nil {
			return err
		}
	}
	return nil
}
