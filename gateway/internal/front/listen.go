package front

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"time"

	"github.com/plgd-dev/go-coap/v3/message"
	"github.com/plgd-dev/go-coap/v3/message/codes"
	"github.com/plgd-dev/go-coap/v3/mux"
	coapnet "github.com/plgd-dev/go-coap/v3/net"
	"github.com/plgd-dev/go-coap/v3/options"
	"github.com/plgd-dev/go-coap/v3/udp"
	"github.com/plgd-dev/go-coap/v3/udp/client"
	"golang.org/x/net/netutil"
)

const (
	maxConnections = 1024
	// longestWait outlasts a lookup and a fetch at the longest fetch_timeout.
	longestWait = 2*time.Hour + time.Minute
	// thingFormat is the CoAP content format of application/td+json.
	thingFormat message.MediaType = 432
)

// Listen opens the doors whose addresses are not empty, until stop is called.
func Listen(gateway Gateway, httpAddress, coapAddress string, log *slog.Logger) (stop func(), err error) {
	f := &Front{gateway: gateway}
	ctx, cancel := context.WithCancel(context.Background())
	var servers []func()
	var serving sync.WaitGroup
	for _, d := range []struct {
		door
		listen func(context.Context, string, *slog.Logger) (net.Addr, func(), error)
	}{{door{"http", httpAddress}, f.listenHTTP}, {door{"coap", coapAddress}, f.listenCoAP}} {
		if d.address == "" {
			continue
		}
		address, serve, err := d.listen(ctx, d.address, log)
		if err != nil {
			cancel()
			return nil, fmt.Errorf("cannot take %s clients: %w; choose another address", d.scheme, err)
		}
		f.doors, servers = append(f.doors, door{d.scheme, address.String()}), append(servers, serve)
		log.Info("taking clients", "url", d.scheme+"://"+address.String()+"/v1/sensors")
	}
	for _, serve := range servers {
		serving.Go(serve)
	}
	return func() { cancel(); serving.Wait() }, nil
}

func (f *Front) listenHTTP(ctx context.Context, address string, log *slog.Logger) (net.Addr, func(), error) {
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return nil, nil, err
	}
	server := &http.Server{
		Handler: http.HandlerFunc(f.serveHTTP), ErrorLog: slog.NewLogLogger(log.Handler(), slog.LevelDebug),
		ReadHeaderTimeout: 10 * time.Second, ReadTimeout: longestWait, WriteTimeout: longestWait, IdleTimeout: time.Minute, MaxHeaderBytes: 16 << 10,
	}
	context.AfterFunc(ctx, func() { _, _ = server.Close(), listener.Close() }) // it may not have been served yet
	return listener.Addr(), func() {
		if err := server.Serve(netutil.LimitListener(listener, maxConnections)); ctx.Err() == nil {
			log.Error("stopped taking HTTP clients", "cause", err)
		}
	}, nil
}

func (f *Front) serveHTTP(w http.ResponseWriter, r *http.Request) {
	reply := refusal(http.StatusMethodNotAllowed, "a gateway only takes GET")
	if r.Method == http.MethodGet {
		path := strings.Split(strings.Trim(r.URL.EscapedPath(), "/"), "/")
		for i := range path {
			path[i], _ = url.PathUnescape(path[i]) // the server has checked it
		}
		reply = f.get(r.Context(), path, (&url.URL{Host: r.Host}).Hostname())
	}
	header := w.Header()
	if header.Set("Content-Type", "application/json"); reply.thing {
		header.Set("Content-Type", "application/td+json")
	}
	header.Set("Allow", http.MethodGet)
	// A cache on the way would hide requests from the one being studied.
	header.Set("Cache-Control", "no-store")
	header.Set("X-Content-Type-Options", "nosniff")
	w.WriteHeader(reply.status)
	_, _ = w.Write(reply.encode()) // the client has gone
}

func (f *Front) listenCoAP(ctx context.Context, address string, log *slog.Logger) (net.Addr, func(), error) {
	listener, err := coapnet.NewListenUDP("udp", address)
	if err != nil {
		return nil, nil, err
	}
	// A client that waits for a slow source is silent for longer than the library's default allows.
	const idleTime = 5 * time.Minute
	server := udp.NewServer(
		options.WithContext(ctx), options.WithMux(mux.HandlerFunc(f.serveCoAP)),
		options.WithErrors(func(err error) { log.Debug("CoAP", "cause", err) }),
		options.WithInactivityMonitor(idleTime, func(conn *client.Conn) { _ = conn.Close() }),
	)
	context.AfterFunc(ctx, func() { server.Stop(); _ = listener.Close() }) // it may not have been served yet
	return listener.LocalAddr(), func() {
		if err := server.Serve(listener); ctx.Err() == nil && !errors.Is(err, net.ErrClosed) {
			log.Error("stopped taking CoAP clients", "cause", err)
		}
	}, nil
}

func (f *Front) serveCoAP(w mux.ResponseWriter, r *mux.Message) {
	if r.Code() == codes.Empty || r.Code()>>5 != 0 { // not a request
		return
	}
	reply := refusal(http.StatusMethodNotAllowed, "a gateway only takes GET")
	if r.Code() == codes.GET {
		var path []string
		for _, option := range r.Options() {
			if option.ID == message.URIPath {
				path = append(path, string(option.Value))
			}
		}
		host, _ := r.Options().GetString(message.URIHost)
		reply = f.get(r.Context(), path, host)
	}
	// CoAP's error codes are HTTP's, written as class and detail.
	code, format := codes.Code(reply.status/100<<5|reply.status%100), message.AppJSON
	if reply.status == http.StatusOK {
		code = codes.Content
	}
	if reply.thing {
		format = thingFormat
	}
	// An empty Max-Age is 0, which keeps proxies from caching for a minute.
	_ = w.SetResponse(code, format, bytes.NewReader(reply.encode()), message.Option{ID: message.MaxAge}) // fails only if the client wants none
}
