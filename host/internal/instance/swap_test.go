package instance

import (
	"testing"

	"github.com/stackhost/stackhost/config"
)

func TestASwapTakesTheFilesSettingsHoweverTheNameIsSpelt(t *testing.T) {
	c, err := config.Parse("", []byte("tcp: {congestion: {name: cubic, beta: 0.5}}"), config.Options{})
	if err != nil {
		t.Fatal(err)
	}
	in := &Instance{config: c, running: new(Executables)}
	for _, name := range []string{"cubic", "CUBIC", " Cubic"} {
		if p, err := in.congestion(name); err != nil || p.Settings["beta"] != 0.5 {
			t.Errorf("%q gives %v, %v; want beta 0.5", name, p.Settings, err)
		}
	}
}
