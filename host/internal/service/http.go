package service

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"net"
	"net/http"
	"os"
	"strconv"
	"sync/atomic"
	"time"
)

// Folder returns the HTTP service for the files under dir. No path or symbolic
// link leads out of it.
func Folder(dir string, buffers *Buffers, log *slog.Logger) (Service, error) {
	root, err := os.OpenRoot(dir)
	if err != nil {
		return nil, err
	}
	mux := http.NewServeMux()
	var files fs.FS = plainFiles{root.FS()}
	mux.HandleFunc("GET /", func(w http.ResponseWriter, r *http.Request) { serveFiles(files, w, r) })
	w := newWeb(mux, buffers, log)
	w.root = root
	return w, nil
}

// StatusPage returns the HTTP service with a page at /, and at /bytes/N the
// first N bytes that Chargen would send. The page includes what describe writes
// about the connection that asks.
func StatusPage(describe func(io.Writer, net.Conn), buffers *Buffers, log *slog.Logger) Service {
	mux := http.NewServeMux()
	mux.HandleFunc("GET /{$}", func(w http.ResponseWriter, r *http.Request) {
		c := connOf(r).Conn
		w.Header().Set("Content-Type", "text/plain; charset=utf-8")
		fmt.Fprintf(w, "stackhost at %s, answering %s\n\n", c.LocalAddr(), c.RemoteAddr())
		describe(w, c)
		fmt.Fprint(w, "\nGET /bytes/N returns N bytes.\n")
	})
	mux.HandleFunc("GET /bytes/{n...}", serveBytes)
	mux.HandleFunc("GET /", func(w http.ResponseWriter, _ *http.Request) {
		http.Error(w, "not found: the pages are / and /bytes/N", http.StatusNotFound)
	})
	return newWeb(mux, buffers, log)
}

func serveBytes(w http.ResponseWriter, r *http.Request) {
	left, err := strconv.ParseUint(r.PathValue("n"), 10, 63)
	if err != nil {
		http.Error(w, "N in /bytes/N must be a whole number below 2^63, as in /bytes/1000000", http.StatusBadRequest)
		return
	}
	w.Header().Set("Content-Type", "application/octet-stream")
	w.Header().Set("Content-Length", strconv.FormatUint(left, 10))
	if r.Method == http.MethodHead {
		return
	}
	block := pattern()
	for left > 0 {
		n := min(left, uint64(len(block)))
		if _, err := w.Write(block[:n]); err != nil {
			return
		}
		left -= n
	}
}

type web struct {
	server  http.Server
	buffers *Buffers
	log     *slog.Logger
	root    *os.Root // nil without a folder
	conns   atomic.Int64
}

type connKey struct{}

func connOf(r *http.Request) *webConn { return r.Context().Value(connKey{}).(*webConn) }

func newWeb(handler http.Handler, buffers *Buffers, log *slog.Logger) *web {
	w := &web{buffers: buffers, log: log, server: http.Server{
		Handler:           handler,
		ReadHeaderTimeout: time.Minute,
		IdleTimeout:       5 * time.Minute,
		ErrorLog:          slog.NewLogLogger(log.Handler(), slog.LevelWarn),
		ConnContext: func(ctx context.Context, c net.Conn) context.Context {
			return context.WithValue(ctx, connKey{}, c)
		},
	}}
	w.server.ConnState = func(c net.Conn, state http.ConnState) {
		switch state {
		case http.StateNew:
			w.conns.Add(1)
		case http.StateIdle:
			c.(*webConn).settle()
		case http.StateClosed:
			c.(*webConn).settle()
			w.conns.Add(-1)
		default:
		}
	}
	return w
}

func (w *web) Busy() bool { return w.conns.Load() > 0 }

func (w *web) Drain() { w.server.SetKeepAlivesEnabled(false) }

func (w *web) Serve(l net.Listener) {
	_ = w.server.Serve(webListener{patientListener{l, w.log}, w}) // can only say that l or w is closed
}

func (w *web) Close() error {
	_ = w.server.Close() // can only say that a listener was closed already
	if w.root != nil {
		return w.root.Close()
	}
	return nil
}

// plainFiles shows only files and folders: opening a named pipe would block.
// What cannot be reached, such as a link out of the root, does not exist.
type plainFiles struct{ fs.FS }

func (p plainFiles) Open(name string) (fs.File, error) {
	info, err := fs.Stat(p.FS, name)
	switch {
	case errors.Is(err, fs.ErrPermission):
		return nil, err
	case err != nil, !info.IsDir() && !info.Mode().IsRegular():
		return nil, fs.ErrNotExist
	}
	return p.FS.Open(name)
}
