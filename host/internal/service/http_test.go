package service

import (
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

type answer struct {
	status int
	length int64
	body   string
}

func ask(t *testing.T, address, request string) answer {
	t.Helper()
	method, path, _ := strings.Cut(request, " ")
	r, err := http.NewRequest(method, "http://"+address+path, nil)
	check(t, err)
	client := http.Client{Transport: &http.Transport{DisableKeepAlives: true}}
	response, err := client.Do(r)
	check(t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	check(t, err)
	return answer{response.StatusCode, response.ContentLength, string(body)}
}

func wantAnswers(t *testing.T, address string, want map[string]answer) {
	t.Helper()
	for request, w := range want {
		if got := ask(t, address, request); got.status != w.status || !strings.Contains(got.body, w.body) {
			t.Errorf("%s: %d %q, want %d with %q", request, got.status, got.body, w.status, w.body)
		}
	}
}

func statusPage(t *testing.T) string {
	return serve(t, StatusPage(func(w io.Writer, c net.Conn) { fmt.Fprintf(w, "a %T", c) }, roomy(), silent))
}

func TestStatusPage(t *testing.T) {
	bad := answer{status: http.StatusBadRequest, body: "whole number"}
	wantAnswers(t, statusPage(t), map[string]answer{
		"GET /":                          {status: http.StatusOK, body: "a *net.TCPConn"},
		"GET /other":                     {status: http.StatusNotFound, body: "/bytes/N"},
		"POST /bytes/1":                  {status: http.StatusMethodNotAllowed},
		"GET /bytes/":                    bad,
		"GET /bytes/-1":                  bad,
		"GET /bytes/5MB":                 bad,
		"GET /bytes/1/2":                 bad,
		"GET /bytes/9223372036854775808": bad,
	})
}

func TestBytes(t *testing.T) {
	address := statusPage(t)
	for _, n := range []int{0, 1, len(pattern()), 1000003} {
		got := ask(t, address, fmt.Sprint("GET /bytes/", n))
		if got.length != int64(n) || len(got.body) != n {
			t.Errorf("/bytes/%d: Content-Length %d and %d bytes", n, got.length, len(got.body))
		}
		wantLines(t, []byte(got.body))
	}
	if got := ask(t, address, "HEAD /bytes/9000000000000"); got != (answer{http.StatusOK, 9e12, ""}) {
		t.Errorf("HEAD: %+v", got)
	}
}

func TestFolderServesOnlyWhatIsInside(t *testing.T) {
	outside := t.TempDir()
	root := filepath.Join(outside, "public")
	check(t, os.Mkdir(root, 0o700))
	check(t, os.WriteFile(filepath.Join(outside, "private"), []byte("private"), 0o600))
	check(t, os.WriteFile(filepath.Join(root, "page"), []byte("public"), 0o600))
	for name, target := range map[string]string{"in": "page", "out": "../private", "up": outside} {
		check(t, os.Symlink(target, filepath.Join(root, name)))
	}
	s, err := Folder(root, roomy(), silent)
	check(t, err)
	page := answer{status: http.StatusOK, body: "public"}
	missing := answer{status: http.StatusNotFound}
	wantAnswers(t, serve(t, s), map[string]answer{
		"GET /":               {status: http.StatusOK, body: `href="page"`},
		"GET /page":           page,
		"GET /in":             page,
		"GET /absent":         missing,
		"GET /page/below":     missing,
		"GET /out":            missing,
		"GET /up/private":     missing,
		"GET /../private":     missing,
		"GET /%2e%2e/private": missing,
		"PUT /page":           {status: http.StatusMethodNotAllowed},
	})
	if _, err := Folder(filepath.Join(root, "absent"), roomy(), silent); err == nil {
		t.Error("a missing folder was accepted")
	}
}
