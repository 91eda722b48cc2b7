package wakeup

import (
	"errors"
	"runtime"
	"testing"
)

func TestWaitEndsOnlyWhenAskedTo(t *testing.T) {
	w, err := New()
	if errors.Is(err, errors.ErrUnsupported) {
		t.Skip("wakers need Linux")
	} else if err != nil {
		t.Fatal(err)
	}
	both := func() { w.WakeLater(); w.WakeNow() }
	ends := []func(){w.WakeLater, w.WakeLater, w.WakeNow, w.WakeLater, both, w.WakeLater, func() { w.Close() }}
	for i, end := range ends {
		done := make(chan struct{})
		go func() {
			w.Wait()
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
		w.Reset()
	}
}
