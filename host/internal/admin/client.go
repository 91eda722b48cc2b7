package admin

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/stackhost/stackhost/internal/link/unixsock"
)

// Client asks the stackhost whose admin socket has this name.
type Client struct{ Socket string }

// Status asks for the state of the whole process.
func (c Client) Status(ctx context.Context) (s Status, err error) {
	err = c.call(ctx, http.MethodGet, "/status", &s)
	return s, err
}

// Conns asks for the connections, oldest first.
func (c Client) Conns(ctx context.Context) (conns []Conn, err error) {
	err = c.call(ctx, http.MethodGet, "/conns", &conns)
	return conns, err
}

// SetCongestion hands a connection to another algorithm.
func (c Client) SetCongestion(ctx context.Context, id uint64, name string) error {
	return c.call(ctx, http.MethodPost, fmt.Sprintf("/conns/%d?congestion=%s", id, url.QueryEscape(name)), nil)
}

func (c Client) call(ctx context.Context, method, path string, result any) error {
	client := http.Client{Timeout: 20 * time.Second, Transport: &http.Transport{
		DisableKeepAlives: true,
		DialContext: func(ctx context.Context, _, _ string) (net.Conn, error) {
			return unixsock.Dial(ctx, "unix", c.Socket)
		},
	}}
	request, err := http.NewRequestWithContext(ctx, method, "http://stackhost"+path, http.NoBody)
	if err != nil {
		return err
	}
	response, err := client.Do(request)
	switch {
	case errors.Is(err, fs.ErrNotExist) || refused(err):
		return fmt.Errorf("nothing listens on %s; is stackhost running, with that as its admin.socket?", c.Socket)
	case errors.Is(err, fs.ErrPermission):
		return fmt.Errorf("%s: permission denied; ask as the user that runs stackhost", c.Socket)
	case err != nil:
		return fmt.Errorf("no answer on %s: %w", c.Socket, errors.Unwrap(err)) // without the made-up URL
	}
	defer response.Body.Close()
	switch {
	case response.StatusCode != http.StatusOK:
		text, _ := io.ReadAll(io.LimitReader(response.Body, 4096)) // a part is better than nothing
		return errors.New(strings.TrimSpace(string(text)))
	case result == nil:
		return nil
	}
	if err := json.NewDecoder(response.Body).Decode(result); err != nil {
		return fmt.Errorf("the answer on %s: %w", c.Socket, err)
	}
	return nil
}
