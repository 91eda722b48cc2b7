package service

import (
	"bytes"
	"context"
	"io"
	"net"
	"runtime"
	"testing"
	"testing/synctest"
	"time"
)

var hostSide = side{net.Listen, func(ctx context.Context, _, address string) (net.Conn, error) {
	return HostDial(net.DefaultResolver, 0)(ctx, address)
}}

func needDataAfterReset(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("other systems may discard unread data at a reset")
	}
}

func wantDataAndReset(t *testing.T, c net.Conn, want []byte) {
	t.Helper()
	got, err := io.ReadAll(c)
	wantReset(t, err)
	if !bytes.Equal(got, want) {
		t.Fatalf("read %d bytes (%.20q), want %d", len(got), got, len(want))
	}
}

func TestEveryClientGetsWhatAServerWritesBeforeItResets(t *testing.T) {
	needDataAfterReset(t)
	for _, finFirst := range []bool{false, true} {
		l := hostSide.listener(t)
		go func() {
			for c, err := l.Accept(); err == nil; c, err = l.Accept() {
				_, _ = io.WriteString(c, "last words") // the reader would miss it
				if finFirst {
					_ = closeWrite(c)
				}
				reset(c)
			}
		}()
		connect := stackSide(t).offer(t, Forward(l.Addr().String(), hostSide.dialer, roomy(), silent))
		var clients []net.Conn
		for range 500 {
			clients = append(clients, connect())
		}
		missed := 0
		for _, c := range clients {
			got, err := io.ReadAll(c)
			if string(got) != "last words" {
				missed++
			}
			if !finFirst {
				wantReset(t, err)
			}
		}
		if missed > 0 {
			t.Errorf("%d of %d clients did not get the data", missed, len(clients))
		}
	}
}

func TestServerGetsWhatAClientWritesBeforeItResetsDuringTheDial(t *testing.T) {
	needDataAfterReset(t)
	for _, near := range []side{kernelSide, stackSide(t)} {
		far := stackSide(t)
		l := far.listener(t)
		slow := func(ctx context.Context, _ string) (net.Conn, error) {
			time.Sleep(2 * firstWatch)
			return far.dialer(ctx, l.Addr().String())
		}
		for request, s := range map[string]Service{
			"":                                 Forward("", slow, roomy(), silent),
			greeting + "\x05\x01\x00" + toIPv4: SOCKS5(slow, roomy(), silent),
		} {
			client := near.offer(t, s)()
			must(io.WriteString(client, request+"last words"))
			reset(client)
			giveUp := time.AfterFunc(20*time.Second, func() { l.Close() })
			server, err := l.Accept()
			giveUp.Stop()
			check(t, err)
			wantDataAndReset(t, patient(t, server), []byte("last words"))
		}
	}
}

// lastWords returns an end to which a relay still owes data from before a reset.
func lastWords(t *testing.T, fromServer bool) (reader net.Conn, owed []byte) {
	reader, writer, _ := forwarded(t, stackSide(t), stackSide(t))
	if !fromServer {
		reader, writer = writer, reader
	}
	check(t, reader.SetDeadline(time.Time{}))
	owed = bytes.Repeat(pattern(), 2)[:450000] // more than the reader's and the relay's TCP take
	must(writer.Write(owed))
	time.Sleep(time.Second)
	reset(writer)
	return reader, owed
}

type slowReader struct{ net.Conn }

func (r slowReader) Read(b []byte) (int, error) {
	time.Sleep(100 * time.Millisecond)
	return r.Conn.Read(b[:min(len(b), 2000)])
}

func TestResetWaitsForAReaderThatMakesProgress(t *testing.T) {
	for _, fromServer := range []bool{true, false} {
		synctest.Test(t, func(t *testing.T) {
			reader, owed := lastWords(t, fromServer)
			wantDataAndReset(t, slowReader{reader}, owed)
		})
	}
}

func TestResetDoesNotWaitLongForAReaderThatMakesNone(t *testing.T) {
	for _, fromServer := range []bool{true, false} {
		synctest.Test(t, func(t *testing.T) {
			reader, _ := lastWords(t, fromServer)
			start := time.Now()
			awaitReset(t, &end{conn: reader})
			if took := time.Since(start); took < patience || took > patience+slowestWatch+slowestCheck {
				t.Errorf("the reset came after %v", took)
			}
		})
	}
}

func TestResetEndsAtOnceWhenTheReaderResetsToo(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		client, server, s := forwarded(t, stackSide(t), stackSide(t))
		clog(t, server)
		reset(server)
		time.Sleep(2 * slowestWatch)
		reset(client)
		time.Sleep(2 * slowestCheck)
		if s.Busy() {
			t.Error("the relay is still there")
		}
	})
}
