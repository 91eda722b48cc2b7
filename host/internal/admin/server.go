package admin

import (
	"encoding/json"
	"errors"
	"io"
	"log/slog"
	"net"
	"net/http"
	"strconv"
	"time"
)

// ServeSocket answers a [Client] at path until the result is closed.
func ServeSocket(path string, h Host, log *slog.Logger) (io.Closer, error) {
	l, err := listenSocket(path)
	if err != nil {
		return nil, err
	}
	return serve(l, socketRoutes(h), log), nil
}

func socketRoutes(h Host) http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("GET /status", func(w http.ResponseWriter, _ *http.Request) { answer(w, h.Status()) })
	mux.HandleFunc("GET /conns", func(w http.ResponseWriter, _ *http.Request) { answer(w, h.Conns()) })
	mux.HandleFunc("POST /conns/{id}", func(w http.ResponseWriter, r *http.Request) {
		id, err := strconv.ParseUint(r.PathValue("id"), 10, 64)
		if err == nil {
			err = h.SetCongestion(id, r.URL.Query().Get("congestion"))
		}
		if err != nil {
			http.Error(w, err.Error(), http.StatusBadRequest)
		}
	})
	return mux
}

func answer(w http.ResponseWriter, v any) {
	text, err := json.Marshal(v)
	if err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}
	w.Header().Set("Content-Type", "application/json")
	_, _ = w.Write(text) // the client has gone
}

// server's Close returns only when the listener is closed.
type server struct {
	http  *http.Server
	ended chan struct{}
}

func serve(l net.Listener, handler http.Handler, log *slog.Logger) server {
	s := server{ended: make(chan struct{}), http: &http.Server{
		Handler: handler, ReadTimeout: 10 * time.Second, WriteTimeout: time.Minute, IdleTimeout: 5 * time.Minute,
		MaxHeaderBytes: 16 << 10, ErrorLog: slog.NewLogLogger(log.Handler(), slog.LevelWarn),
	}}
	go func() {
		defer close(s.ended)
		if err := s.http.Serve(l); !errors.Is(err, http.ErrServerClosed) {
			log.Error("no longer listening", "address", l.Addr().String(), "error", err)
		}
	}()
	return s
}

func (s server) Close() error {
	err := s.http.Close()
	<-s.ended
	return err
}
