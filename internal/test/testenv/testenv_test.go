package testenv

import (
	"net"
	"testing"
)

type verdict struct {
	testing.TB
	got string
}

func (v *verdict) Fatalf(string, ...any) { v.got = "fail" }
func (v *verdict) Skipf(string, ...any)  { v.got = "skip" }

func TestMissingToolSkipsExceptInCI(t *testing.T) {
	for ci, want := range map[string]string{"": "skip", "true": "fail"} {
		t.Setenv("CI", ci)
		v := &verdict{TB: t}
		Need(v, true, "nothing")
		if v.got != "" {
			t.Errorf("CI=%s: a need that is met gave %s", ci, v.got)
		}
		Tool(v, "no-such-tool")
		if v.got != want {
			t.Errorf("CI=%s: got %q, want %s", ci, v.got, want)
		}
	}
}

func TestNamespaceHasOnlyLoopbackUp(t *testing.T) {
	t.Run("in a subtest (with [odd] name)", func(t *testing.T) {
		if !InNamespace(t) {
			return
		}
		all, err := net.Interfaces()
		if err != nil || len(all) == 0 {
			t.Fatal(all, err)
		}
		for _, i := range all {
			if up, loopback := i.Flags&net.FlagUp != 0, i.Flags&net.FlagLoopback != 0; up != loopback {
				t.Errorf("%s: %v", i.Name, i.Flags)
			}
		}
	})
}
