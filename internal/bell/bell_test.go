package bell

import (
	"errors"
	"runtime"
	"testing"
)

func TestWaitEndsOnlyWhenAskedTo(t *testing.T) {
	b, err := New()
	if errors.Is(err, errors.ErrUnsupported) {
		t.Skip("bells need Linux")
	} else if err != nil {
		t.Fatal(err)
	}
	both := func() { b.Ring(); b.RingNow() }
	for i, end := range []func(){b.Ring, b.Ring, b.RingNow, b.Ring, both, b.Ring, func() { b.Close() }} {
		done := make(chan struct{})
		go func() {
			b.Wait()
			close(done)
		}()
		for range 100 {
			runtime.Gosched()
		}
		select {
		case <-done:
			t.Fatalf("wait %d ended by itself", i)
		default:
		}
		end()
		<-done
		b.Reset()
	}
}
