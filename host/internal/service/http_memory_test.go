package service

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

const webLimit = 8 << 20

func folderOnStack(t *testing.T, root string) (connect func() net.Conn, memory *tally) {
	buffers, memory := limited(webLimit)
	return stackSide(t).offer(t, must(Folder(root, buffers, silent))), memory
}

func largeFolder(t *testing.T) (root string, file []byte) {
	root = t.TempDir()
	file = bytes.Repeat(pattern(), 8)
	check(t, os.WriteFile(filepath.Join(root, "large"), file, 0o600))
	for i := range 1500 {
		check(t, os.WriteFile(filepath.Join(root, fmt.Sprintf("%0200d", i)), nil, 0o600))
	}
	return root, file
}

func request(path, fields string) string {
	return "GET " + path + " HTTP/1.1\r\nHost: a\r\n" + fields + "\r\n"
}

func TestHTTPCountsWhatARequestHolds(t *testing.T) {
	root, _ := largeFolder(t)
	var fields strings.Builder
	for i := range 5000 {
		fmt.Fprintf(&fields, "%d:\r\n", i)
	}
	for _, c := range []struct {
		name, text string
		least      int64
	}{
		{"a file", request("/large", ""), mediumBuffer},
		{"ranges", request("/large", "Range: bytes=0-999999,-999999\r\n"), 48 << 10},
		{"a listing", request("/", ""), 1500 * 200},
		{"a long field", "GET / HTTP/1.1\r\nHost: " + strings.Repeat("x", 500000), 500000},
		{"many fields", request("/large", fields.String()), 5000 * 64},
	} {
		synctest.Test(t, func(t *testing.T) {
			connect, memory := folderOnStack(t, root)
			client := connect()
			must(io.WriteString(client, c.text))
			time.Sleep(3 * sweepPause)
			if got := memory.used.Load(); got < c.least {
				t.Errorf("%s: %d bytes are counted, want at least %d", c.name, got, c.least)
			}
			reset(client)
			time.Sleep(3 * sweepPause)
			if got := memory.used.Load(); got != 0 {
				t.Errorf("%s: %d bytes are counted after the end", c.name, got)
			}
		})
	}
}

func TestHTTPServesOrdinaryRequestsWhenMemoryIsFull(t *testing.T) {
	root, file := largeFolder(t)
	synctest.Test(t, func(t *testing.T) {
		connect, memory := folderOnStack(t, root)
		client := connect()
		in := bufio.NewReader(client)
		get := func(path, fields string) (status int, body []byte) {
			must(io.WriteString(client, request(path, fields)))
			response, err := http.ReadResponse(in, nil)
			check(t, err)
			defer response.Body.Close()
			return response.StatusCode, must(io.ReadAll(response.Body))
		}
		cookie := func(n int) string { return "Cookie: " + strings.Repeat("x", n) + "\r\n" }
		status, body := get("/", cookie(100000))
		if status != http.StatusOK || bytes.Count(body, []byte("href")) != 1501 {
			t.Errorf("with room: status %d, and %d bytes", status, len(body))
		}

		time.Sleep(3 * sweepPause)
		memory.Reserve(webLimit, webLimit)
		for _, fields := range []string{cookie(4000), cookie(4000), cookie(4000), "Range: bytes=0-9,20-29\r\n"} {
			if status, body := get("/large", fields); status != http.StatusOK || !bytes.Equal(body, file) {
				t.Errorf("%.20q: status %d, and %d bytes", fields, status, len(body))
			}
		}
		if status, _ := get("/", ""); status != http.StatusServiceUnavailable {
			t.Errorf("a long listing: status %d", status)
		}
		client = connect()
		_, _ = io.WriteString(client, request("/large", cookie(100000))) // may meet the reset
		if got, _ := io.ReadAll(client); bytes.Contains(got, []byte("200 OK")) {
			t.Error("a long header was taken")
		}
	})
}
