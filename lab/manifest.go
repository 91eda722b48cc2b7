package lab

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"io"
	"os"
	"path/filepath"

	"github.com/stackhost/stackhost/internal/lab/stored"
)

// manifest records what the lab wrote into a folder, and so may replace.
type manifest struct {
	Format int               `json:"format"`
	Digest string            `json:"digest"`
	Shard  *Shard            `json:"shard,omitempty"`
	Files  map[string]string `json:"sha256"`
}

// isOtherShardOf reports whether the two are different parts of one split of one study.
func (m manifest) isOtherShardOf(other manifest) bool {
	if m.Shard == nil || other.Shard == nil {
		return false
	}
	return m.Digest == other.Digest && m.Shard.Count == other.Shard.Count && m.Shard.Index != other.Shard.Index
}

// readManifest fails only for a later release's. One that is missing or damaged
// vouches for nothing.
func readManifest(dir string) (m manifest, err error) {
	switch err := stored.Read(filepath.Join(dir, manifestFile), resultsFormat, &m); {
	case errors.Is(err, stored.ErrNewer):
		return manifest{}, err
	case err != nil:
		m = manifest{}
	}
	return m, nil
}

func hasSum(path, want string) bool {
	sum := sha256.New()
	return want != "" && copyFile(sum, path) == nil && hex.EncodeToString(sum.Sum(nil)) == want
}

func copyFile(w io.Writer, path string) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	_, err = io.Copy(w, file)
	return err
}
