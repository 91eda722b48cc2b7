// Package stored reads and writes the files of the lab that outlive a release.
// Each says its version in the key "format". Within a format keys are only
// added, so a release opens whole all that earlier ones wrote.
package stored

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"
	"strings"

	"github.com/stackhost/stackhost/internal/settings"
)

// ErrNewer says that a file is from a later release.
var ErrNewer = errors.New("use a newer stackhost")

func newer(format, latest int) error {
	return fmt.Errorf("is in format %d, but this release reads up to format %d; %w", format, latest, ErrNewer)
}

// Encode writes value as indented JSON.
func Encode(w io.Writer, value any) error {
	e := json.NewEncoder(w)
	e.SetIndent("", "  ")
	return e.Encode(value)
}

// Read fills value from a JSON file in a format from 1 to latest. It refuses a
// key that value has no place for, since writing value again would lose it.
func Read(path string, latest int, value any) error {
	text, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	// The format comes first, as a later one may give any other key another type.
	var head struct {
		Format int `json:"format"`
	}
	switch err := json.Unmarshal(text, &head); {
	case err != nil:
		return fmt.Errorf("%s is damaged: %w", path, err)
	case head.Format < 1:
		return fmt.Errorf("%s has no format, so it is not a file of the lab", path)
	case head.Format > latest:
		return fmt.Errorf("%s %w", path, newer(head.Format, latest))
	}
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(value); err != nil {
		// This error has no type of its own.
		if key, unknown := strings.CutPrefix(err.Error(), "json: unknown field "); unknown {
			return fmt.Errorf("%s has the key %s, which this release does not know; %w", path, key, ErrNewer)
		}
		return fmt.Errorf("%s is damaged: %w", path, err)
	}
	return nil
}

// Replaceable returns an error if there is a file at path that does not read as
// a T, and so is the user's or a later release's.
func Replaceable[T any](path string, latest int) error {
	if err := Read(path, latest, new(T)); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("%w (it was left as it is; move it or choose another folder)", err)
	}
	return nil
}

// Write replaces the file at path once its new content is complete.
func Write(path string, content func(io.Writer) error) error {
	partial := fmt.Sprintf("%s.partial-%d", path, os.Getpid())
	file, err := os.Create(partial)
	if err != nil {
		return err
	}
	defer os.Remove(partial)
	if err := cmp.Or(content(file), file.Close()); err != nil {
		return err
	}
	return os.Rename(partial, path)
}

// scenarioLimits leave room for a file that lists 10,000 flows, each with a tcp
// section of its own. With its defaults a flow comes to about 50 values.
var scenarioLimits = settings.Limits{
	Size: 8 << 20, Tokens: 1_500_000, Values: 1_500_000,
	Advice: "a run has at most 10000 flows; write identical flows once, with count, " +
		"and the settings that all share in the top-level tcp section",
}

// ReadScenario returns the text of a scenario, or a [*settings.Error].
func ReadScenario(path string) ([]byte, error) { return scenarioLimits.ReadFile(path) }

// ParseScenario parses the text of the scenario at path.
func ParseScenario(path string, text []byte) *settings.File {
	return settings.Parse(path, text, scenarioLimits)
}

// CheckScenario returns a [*settings.Error] if a scenario is in a format above
// latest. That is its only mistake: the rest of such a file cannot be judged.
func CheckScenario(file *settings.File, latest int) error {
	var head struct {
		Format int `setting:"format"`
	}
	d := settings.DecodeFile(file, settings.Options{}, &head)
	if head.Format <= latest {
		return nil
	}
	d.Errorf("format", "the file %v", newer(head.Format, latest))
	all, _ := errors.AsType[*settings.Error](d.Err())
	if i := slices.IndexFunc(all.Mistakes, func(m settings.Mistake) bool { return m.Key == "format" }); i >= 0 {
		all.Mistakes = all.Mistakes[i : i+1]
	}
	return all
}
