package lab

import (
	"reflect"

	"github.com/stackhost/stackhost/internal/settings/reference"
	"github.com/stackhost/stackhost/plugins"
)

// JSONSchema describes scenario files, with the registered plugins, to an editor.
func JSONSchema() ([]byte, error) {
	return reference.File{
		Title: "stackhost lab scenario", Type: reflect.TypeFor[scenario](),
		Plugins: plugins.Registered().Entries(), Partial: true,
	}.JSONSchema()
}
