package pluginv1

import (
	"fmt"
	"strings"
	"testing"

	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"

	"github.com/stackhost/stackhost/internal/test/promised"
)

type list[T any] interface {
	Len() int
	Get(int) T
}

func each[T any](l list[T], do func(T)) {
	for i := range l.Len() {
		do(l.Get(i))
	}
}

// promises returns a line for each field, enum value and call of the protocol.
func promises() (lines []string) {
	add := func(words ...any) { lines = append(lines, strings.TrimSpace(fmt.Sprintln(words...))) }
	protoregistry.GlobalFiles.RangeFilesByPackage("stackhost.plugin.v1", func(file protoreflect.FileDescriptor) bool {
		each(file.Messages(), func(m protoreflect.MessageDescriptor) {
			each(m.Fields(), func(f protoreflect.FieldDescriptor) {
				var of any = f.Kind()
				if f.Message() != nil {
					of = f.Message().Name()
				} else if f.Enum() != nil {
					of = f.Enum().Name()
				}
				add(m.Name(), f.Name(), f.Number(), f.Cardinality(), of)
			})
		})
		each(file.Enums(), func(e protoreflect.EnumDescriptor) {
			each(e.Values(), func(v protoreflect.EnumValueDescriptor) { add(e.Name(), v.Name(), v.Number()) })
		})
		each(file.Services(), func(s protoreflect.ServiceDescriptor) {
			each(s.Methods(), func(m protoreflect.MethodDescriptor) {
				add(s.Name(), m.Name(), m.Input().Name(), m.Output().Name())
			})
		})
		return true
	})
	return lines
}

// Plugins that others have built rely on each line of the file. Add to it, but
// never change or remove one.
func TestProtocolOnlyGrows(t *testing.T) {
	for _, line := range promised.Check(t, promises()) {
		t.Errorf("add to %s: %s", promised.File, line)
	}
}
