// Package link is the MQTT connection that every role uses.
//
// Everything travels at QoS 0 in a clean session. Brokers may drop what they
// have acknowledged, and clients replay stale QoS 1 messages, so delivery is
// settled end to end instead: calls are repeated until answered, and journals
// are acknowledged by offset.
package link

import (
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	mqtt "github.com/eclipse/paho.mqtt.golang"
	"github.com/eclipse/paho.mqtt.golang/packets"

	"testbed/internal/wire"
)

const (
	operationTimeout = 5 * time.Second
	retryInterval    = 250 * time.Millisecond
)

// Broker says where the broker is and how to log in.
type Broker struct {
	URLs     []string // tried in order
	Username string
	Password string
	TLS      *tls.Config
}

func (b Broker) String() string { return strings.Join(b.URLs, ", ") }

// Handler receives one message. Handlers run one at a time, in the order of
// arrival, and must not wait for another message.
type Handler func(topic string, payload []byte)

// Link is a connection that comes back by itself, with its subscriptions.
type Link struct {
	client mqtt.Client
	log    *slog.Logger
	losses atomic.Uint32

	mu      sync.Mutex
	filters map[string]Handler
}

// Dial connects, trying until ctx ends. Refused credentials end it at once.
// Two links with one id evict each other.
func Dial(ctx context.Context, broker Broker, id string, log *slog.Logger) (*Link, error) {
	for attempt := 0; ; attempt++ {
		l := &Link{log: log, filters: map[string]Handler{}}
		l.client = mqtt.NewClient(l.options(broker, id))
		token := l.client.Connect()
		token.Wait() // bounded by the connect timeout of each URL
		err := token.Error()
		if err == nil {
			return l, nil
		}
		if errors.Is(err, packets.ErrorRefusedNotAuthorised) || errors.Is(err, packets.ErrorRefusedBadUsernameOrPassword) {
			return nil, fmt.Errorf("the broker at %s refused the login: %w; check the user name and the password", broker, err)
		}
		if attempt == 0 {
			log.Info("waiting for the broker", "broker", broker.String(), "cause", err)
		}
		select {
		case <-ctx.Done():
			return nil, fmt.Errorf("cannot reach the broker at %s: %w; check that it runs and that the address is right", broker, err)
		case <-time.After(retryInterval):
		}
	}
}

func (l *Link) options(broker Broker, id string) *mqtt.ClientOptions {
	options := mqtt.NewClientOptions().
		SetClientID(id).
		SetProtocolVersion(4).
		SetUsername(broker.Username).
		SetPassword(broker.Password).
		SetTLSConfig(broker.TLS).
		SetKeepAlive(5 * time.Second).
		SetPingTimeout(operationTimeout).
		SetConnectTimeout(operationTimeout).
		SetWriteTimeout(operationTimeout).
		SetMaxReconnectInterval(time.Second).
		SetDefaultPublishHandler(func(mqtt.Client, mqtt.Message) {}).
		SetOnConnectHandler(func(mqtt.Client) { l.resubscribe() }).
		SetConnectionLostHandler(func(_ mqtt.Client, err error) {
			l.losses.Add(1)
			l.log.Warn("lost the broker; reconnecting", "cause", err)
		})
	for _, url := range broker.URLs {
		options.AddBroker(url)
	}
	return options
}

// Subscribe starts handling a topic filter, and confirms that the broker agreed.
func (l *Link) Subscribe(filter string, handler Handler) error {
	l.mu.Lock()
	l.filters[filter] = handler
	l.mu.Unlock()
	return l.subscribe(filter, handler)
}

func (l *Link) subscribe(filter string, handler Handler) error {
	token := l.client.Subscribe(filter, 0, func(_ mqtt.Client, m mqtt.Message) {
		// A retained message is from another time, and nothing here publishes one.
		if !m.Retained() && len(m.Payload()) <= wire.MaxPayload {
			handler(m.Topic(), m.Payload())
		}
	})
	if !token.WaitTimeout(operationTimeout) {
		return fmt.Errorf("the broker did not confirm the subscription to %s", filter)
	}
	if err := token.Error(); err != nil {
		return fmt.Errorf("subscribe to %s: %w", filter, err)
	}
	const refused = 0x80
	if token.(*mqtt.SubscribeToken).Result()[filter] == refused {
		return fmt.Errorf("the broker refused the subscription to %s; allow this user the topics under %s", filter, wire.Root)
	}
	return nil
}

// resubscribe keeps trying while this connection lasts: a clustered broker can
// accept a client a moment before it can accept its subscriptions.
func (l *Link) resubscribe() {
	l.mu.Lock()
	filters := maps.Clone(l.filters)
	l.mu.Unlock()
	for filter, handler := range filters {
		for l.Connected() && l.wants(filter) {
			err := l.subscribe(filter, handler)
			if err == nil {
				break
			}
			l.log.Warn("cannot subscribe again", "cause", err)
			time.Sleep(retryInterval)
		}
	}
}

func (l *Link) wants(filter string) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.filters[filter] != nil
}

// Unsubscribe stops handling a filter. It does not wait for the broker.
func (l *Link) Unsubscribe(filter string) {
	l.mu.Lock()
	delete(l.filters, filter)
	l.mu.Unlock()
	l.client.Unsubscribe(filter)
}

// Publish sends a message at most once. While the broker is away it is dropped.
func (l *Link) Publish(topic string, payload []byte) {
	l.client.Publish(topic, 0, false, payload)
}

// Send publishes a value as JSON.
func (l *Link) Send(topic string, value any) {
	payload, err := json.Marshal(value)
	if err != nil {
		l.log.Error("cannot encode a message", "topic", topic, "cause", err)
		return
	}
	l.Publish(topic, payload)
}

// Connected reports whether the broker is there now.
func (l *Link) Connected() bool { return l.client.IsConnectionOpen() }

// Losses counts how often the connection has broken.
func (l *Link) Losses() uint32 { return l.losses.Load() }

// Close disconnects for good.
func (l *Link) Close() {
	const graceMilliseconds = 250
	l.client.Disconnect(graceMilliseconds)
}
