package agents

import (
	"context"
	"sync"
	"time"

	"testbed/internal/geo"
	"testbed/internal/node"
	"testbed/internal/wire"
)

// runner is one run on an agent. Each of its sensors has a sensorWorker.
type runner struct {
	session *node.Session
	// send gives a gateway a packet. Any goroutine may call it.
	send     func(gateway int32, packet *wire.Packet)
	gateways []geo.Point
	taken    time.Time
	workers  map[int32]*sensorWorker

	cancel  context.CancelFunc
	playing sync.WaitGroup
}

func newRunner(session *node.Session) *runner {
	routes := wire.NewRoutes(session.Setup)
	return &runner{
		session: session, gateways: session.Setup.GatewayPositions(),
		send:  func(gateway int32, packet *wire.Packet) { session.Send(routes.Gateways[gateway], packet) },
		taken: time.Now(), workers: map[int32]*sensorWorker{}, cancel: func() {},
	}
}

func (r *runner) add(sensor int32, board *attachedBoard) {
	r.workers[sensor] = newSensorWorker(r, sensor, board)
	r.workers[sensor].attachChip()
}

func (r *runner) Start() {
	var ctx context.Context
	ctx, r.cancel = context.WithCancel(context.Background())
	for _, w := range r.workers {
		r.playing.Go(func() { w.run(ctx) })
	}
}

func (r *runner) Receive(packet *wire.Packet) {
	if w := r.workers[packet.Sensor]; w != nil {
		w.enqueue(packet)
	}
}

// awaitSchedules lets the workers catch up with a run whose time is over.
// Otherwise a pause of this host near the end would drop the last broadcasts.
func (r *runner) awaitSchedules() {
	const grace = 3 * time.Second
	if !r.session.Started() || r.session.Now() < r.session.Setup.Duration {
		return
	}
	deadline := time.After(grace)
	for _, w := range r.workers {
		select {
		case <-w.played:
		case <-deadline:
			return
		}
	}
}

func (r *runner) Stop() {
	r.awaitSchedules()
	r.cancel()
	r.playing.Wait()
	var ending sync.WaitGroup // each may wait for its meter's last result, and for its board
	for _, w := range r.workers {
		w.stopListening()
		ending.Go(func() {
			w.meter.End()
			w.detachChip()
			w.judgeBoard(context.Background())
		})
	}
	ending.Wait()
}
