package schema

import (
	"cmp"
	"fmt"
	"reflect"
	"time"
)

// Shared is defaults and bounds that the code which uses the settings already has,
// so that tags need not repeat them. Each is a struct, or nil.
type Shared struct{ Defaults, Least, Most any }

var shared = map[reflect.Type]Shared{}

// Adopt has each setting of the struct T take what its tags leave out from the field
// of the same Go name in s. A field that is zero in Defaults gives no default, and
// one that is zero in Most gives no bounds. Call it from init.
func Adopt[T any](s Shared) { shared[reflect.TypeFor[T]()] = s }

// fill completes f, which describes the Go field of that name.
func (s Shared) fill(f *Field, name string) {
	if v, ok := numberIn(s.Defaults, name, *f); ok && !isZero(v) {
		f.Default = cmp.Or(f.Default, written(*f, v))
	}
	if most, ok := numberIn(s.Most, name, *f); ok && !isZero(most) {
		least, _ := numberIn(s.Least, name, *f)
		f.Min = cmp.Or(f.Min, written(*f, least))
		f.Max = cmp.Or(f.Max, written(*f, most))
	}
}

func numberIn(values any, name string, f Field) (any, bool) {
	isNumber := f.Type == Int || f.Type == Size || f.Type == Duration
	if values == nil || !isNumber {
		return nil, false
	}
	field := reflect.ValueOf(values).FieldByName(name)
	if !field.IsValid() {
		return nil, false
	}
	return load(field, f)
}

// written returns v as a person would write it in a file.
func written(f Field, v any) string {
	const day = 24 * time.Hour
	if d, ok := v.(time.Duration); ok && d > day && d%day == 0 {
		return fmt.Sprint(int64(d/day), "d")
	}
	return fmt.Sprint(plain(f, v))
}
