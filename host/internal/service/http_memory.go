package service

import (
	"bytes"
	"errors"
	"io"
	"io/fs"
	"net"
	"net/http"
	"strings"
	"sync/atomic"
	"syscall"
)

// This file counts what an HTTP request makes us hold: its header, the entries of a
// folder that it lists, and the buffer that a file is sent through. A client can keep
// each of those for as long as it likes, by not reading or not finishing its request.

// Package net/http does the allocating, so these are estimates, in bytes.
const (
	byteCost   = 3        // of a request: lines grow by appending, and are then copied
	lineCost   = 128      // a header field's place in a map
	entryCost  = 320      // of a folder, without its name
	rangeCost  = 32       // each range of several
	rangesCost = 48 << 10 // the goroutine and buffer that join several ranges

	// freeCost is granted to every request, and is enough for an ordinary one.
	freeCost = 24 << 10
)

// webListener gives each connection a count.
type webListener struct {
	net.Listener
	web *web
}

func (l webListener) Accept() (net.Conn, error) {
	c, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	return &webConn{Conn: c, web: l.web}, nil
}

// webConn is a connection with the cost of its present request.
type webConn struct {
	net.Conn
	web     *web
	refused atomic.Bool // the request was too large for the memory that is left

	// Package net/http may read while the handler runs.
	cost, reserved atomic.Int64
}

// charge adds n to the cost of the request, unless there is no room for that.
func (c *webConn) charge(n int) bool {
	more := c.cost.Add(int64(n)) - freeCost - c.reserved.Load()
	if more <= 0 {
		return true
	}
	more = max(more, 2*leastBuffer) // the least size would be granted beyond the limit
	if !c.web.buffers.reserve(int(more)) {
		c.cost.Add(int64(-n))
		return false
	}
	c.reserved.Add(more)
	return true
}

// settle ends the count of a request.
func (c *webConn) settle() {
	c.cost.Store(0)
	if n := c.reserved.Swap(0); n > 0 {
		c.web.buffers.release(int(n))
	}
}

func (c *webConn) refuse() error {
	if !c.refused.Swap(true) {
		c.web.log.Warn("a large request is refused: limits.memory is reached", "client", c.RemoteAddr().String())
	}
	return &net.OpError{Op: "read", Net: "tcp", Addr: c.RemoteAddr(), Err: syscall.ENOMEM}
}

func (c *webConn) Read(b []byte) (int, error) {
	if c.refused.Load() {
		return 0, c.refuse()
	}
	n, err := c.Conn.Read(b)
	if n > 0 && !c.charge(n*byteCost+bytes.Count(b[:n], []byte{'\n'})*lineCost) {
		return 0, c.refuse()
	}
	return n, err
}

// CloseWrite lets net/http end a connection without a reset overtaking its answer.
func (c *webConn) CloseWrite() error { return closeWrite(c.Conn) }

// serveFiles is http.FileServerFS, with its memory counted.
func serveFiles(files fs.FS, w http.ResponseWriter, r *http.Request) {
	c := connOf(r)
	commas := strings.Count(r.Header.Get("Range"), ",")
	if commas > 0 && !c.charge(rangesCost+commas*rangeCost) {
		r.Header.Del("Range") // a server may send the whole file instead (RFC 9110 §14.2)
	}
	http.FileServerFS(countedFiles{files, c}).ServeHTTP(fileWriter{w, c}, r)
}

// countedFiles charges a connection for the folders that it lists.
type countedFiles struct {
	fs.FS
	conn *webConn
}

func (f countedFiles) Open(name string) (fs.File, error) {
	file, err := f.FS.Open(name)
	if whole, ok := file.(seekableFile); ok {
		return countedFile{whole, f.conn}, err
	}
	return file, err
}

// seekableFile is what http.FileServerFS uses of an os.File.
type seekableFile interface {
	fs.ReadDirFile
	io.Seeker
}

type countedFile struct {
	seekableFile
	conn *webConn
}

func (f countedFile) ReadDir(n int) ([]fs.DirEntry, error) {
	if n > 0 {
		return f.readSome(n)
	}
	var all []fs.DirEntry
	for {
		some, err := f.readSome(32)
		all = append(all, some...)
		if errors.Is(err, io.EOF) {
			return all, nil
		}
		if err != nil {
			return nil, err
		}
	}
}

func (f countedFile) readSome(n int) ([]fs.DirEntry, error) {
	entries, err := f.seekableFile.ReadDir(n)
	cost := 0
	for _, e := range entries {
		cost += entryCost + len(e.Name())
	}
	if !f.conn.charge(cost) {
		return nil, f.conn.refuse()
	}
	return entries, err
}

// fileWriter sends files through counted buffers, in place of those of net/http.
type fileWriter struct {
	http.ResponseWriter
	conn *webConn
}

func (w fileWriter) WriteHeader(status int) {
	if w.conn.refused.Load() {
		w.Header().Set("Connection", "close")
		status = http.StatusServiceUnavailable
	}
	w.ResponseWriter.WriteHeader(status)
}

func (w fileWriter) ReadFrom(file io.Reader) (sent int64, err error) {
	buffers := w.conn.web.buffers
	for err == nil {
		buf := buffers.get() // each time, as a long transfer outlasts a shortage
		var n int
		n, err = move(w.ResponseWriter, file, buf)
		buffers.put(buf)
		sent += int64(n)
	}
	if errors.Is(err, io.EOF) {
		return sent, nil
	}
	return sent, err
}
