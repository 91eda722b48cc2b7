package main

import (
	"errors"
	"fmt"
	"go/types"
	"os"
	"slices"
	"strings"

	"golang.org/x/tools/go/packages"
)

// module is the present source, as the compiler sees it on one platform.
type module struct {
	path   string
	config *packages.Config
	// public is the packages that another module can import, in order of path.
	public []*types.Package
}

func loadModule(folder, platform string) (*module, error) {
	system, arch, _ := strings.Cut(platform, "/")
	m := &module{config: &packages.Config{
		Mode: packages.NeedName | packages.NeedTypes | packages.NeedModule,
		Dir:  folder,
		Env:  append(os.Environ(), "GOOS="+system, "GOARCH="+arch, "CGO_ENABLED=0"),
	}}
	loaded, err := m.load("./...")
	if err != nil {
		return nil, err
	}
	for _, p := range loaded {
		if p.Name != "main" && !isInternal(p.PkgPath) {
			m.path = p.Module.Path
			m.public = append(m.public, p.Types)
		}
	}
	if len(m.public) == 0 {
		return nil, fmt.Errorf("%s has no package to import", folder)
	}
	slices.SortFunc(m.public, func(a, b *types.Package) int { return strings.Compare(a.Path(), b.Path()) })
	return m, nil
}

func (m *module) load(patterns ...string) ([]*packages.Package, error) {
	loaded, err := packages.Load(m.config, patterns...)
	for _, p := range loaded {
		for _, problem := range p.Errors {
			err = errors.Join(err, problem)
		}
	}
	return loaded, err
}

func (m *module) owns(path string) bool { return strings.HasPrefix(path+"/", m.path+"/") }

func isInternal(path string) bool { return slices.Contains(strings.Split(path, "/"), "internal") }
