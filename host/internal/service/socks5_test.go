package service

import (
	"context"
	"io"
	"net"
	"strings"
	"syscall"
	"testing"
	"testing/synctest"
	"time"
)

const (
	greeting  = "\x05\x02\x02\x00"
	welcome   = "\x05\x00"
	toIPv4    = "\x01\xc0\x00\x02\x01\x00\x50"
	noAddress = "\x00\x01\x00\x00\x00\x00\x00\x00"
)

func TestSOCKS5ConnectsToEveryKindOfAddress(t *testing.T) {
	for want, address := range map[string]string{
		"192.0.2.1:80":      toIPv4,
		"[2001:db8::1]:443": "\x04\x20\x01\x0d\xb8" + strings.Repeat("\x00", 11) + "\x01\x01\xbb",
		"site.test:80":      "\x03\x09site.test\x00\x50",
	} {
		far := stackSide(t)
		l := far.listener(t)
		client := kernelSide.offer(t, SOCKS5(func(ctx context.Context, to string) (net.Conn, error) {
			if to != want {
				t.Errorf("dialled %s, want %s", to, want)
			}
			return far.dialer(ctx, l.Addr().String())
		}, roomy(), silent))()
		must(io.WriteString(client, greeting+"\x05\x01\x00"+address+"early"))
		halfClose(t, client)
		server := patient(t, must(l.Accept()))
		wantAll(t, server, []byte("early"))
		must(io.WriteString(server, "answer"))
		server.Close()
		port := server.RemoteAddr().(*net.TCPAddr).Port
		reply := "\x05\x00\x00\x01\x7f\x00\x00\x01" + string([]byte{byte(port >> 8), byte(port)})
		wantAll(t, client, []byte(welcome+reply+"answer"))
	}
}

func TestSOCKS5SaysWhyItRefuses(t *testing.T) {
	const request = greeting + "\x05\x01\x00" + toIPv4 + "early"
	for _, c := range []struct {
		name, send string
		dial       error
		want       string
	}{
		{"version 4", "\x04\x01\x00\x50", nil, "\x05\xff"},
		{"only passwords", "\x05\x01\x02", nil, "\x05\xff"},
		{"no methods", "\x05\x00", nil, "\x05\xff"},
		{"cut short", greeting + "\x05\x01\x00\x01\xc0", nil, welcome},
		{"BIND", greeting + "\x05\x02\x00" + toIPv4, nil, welcome + "\x05\x07" + noAddress},
		{"UDP", greeting + "\x05\x03\x00" + toIPv4, nil, welcome + "\x05\x07" + noAddress},
		{"address type", greeting + "\x05\x01\x00\x09abcdef", nil, welcome + "\x05\x08" + noAddress},
		{"empty name", greeting + "\x05\x01\x00\x03\x00\x00\x50", nil, welcome + "\x05\x04" + noAddress},
		{"failure", request, io.ErrClosedPipe, welcome + "\x05\x01" + noAddress},
		{"prohibited", request, syscall.EACCES, welcome + "\x05\x02" + noAddress},
		{"no route", request, syscall.ENETUNREACH, welcome + "\x05\x03" + noAddress},
		{"silence", request, syscall.ETIMEDOUT, welcome + "\x05\x04" + noAddress},
		{"unknown name", request, &net.DNSError{IsNotFound: true}, welcome + "\x05\x04" + noAddress},
		{"closed port", request, syscall.ECONNREFUSED, welcome + "\x05\x05" + noAddress},
	} {
		t.Run(c.name, func(t *testing.T) {
			client := kernelSide.offer(t, SOCKS5(func(context.Context, string) (net.Conn, error) {
				return nil, &net.OpError{Op: "dial", Err: c.dial}
			}, roomy(), silent))()
			must(io.WriteString(client, c.send))
			halfClose(t, client)
			wantAll(t, client, []byte(c.want))
		})
	}
}

func TestSOCKS5DeadlineIsOnlyForTheHandshake(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		far := stackSide(t)
		l := far.listener(t)
		connect := stackSide(t).offer(t, SOCKS5(func(ctx context.Context, _ string) (net.Conn, error) {
			return far.dialer(ctx, l.Addr().String())
		}, roomy(), silent))
		mute := connect()
		client := connect()
		start := time.Now()
		must(io.WriteString(mute, greeting))
		must(io.WriteString(client, greeting+"\x05\x01\x00"+toIPv4))
		wantAll(t, mute, []byte(welcome))
		if time.Since(start).Round(time.Second) != handshakeTimeout {
			t.Errorf("dropped after %v", time.Since(start))
		}
		time.Sleep(time.Second)
		must(io.WriteString(client, "later"))
		halfClose(t, client)
		wantAll(t, patient(t, must(l.Accept())), []byte("later"))
	})
}
