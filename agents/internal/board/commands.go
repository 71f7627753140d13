package board

import (
	"context"
	"fmt"
	"time"

	"testbed/agents/internal/device"
	"testbed/internal/sensor"
	"testbed/internal/wire"
)

// Start clears the board's counters and sets how it samples.
func (b *Board) Start(ctx context.Context, plan sensor.Plan) error {
	command := "START DEMAND"
	switch plan.Mode {
	case wire.Periodic:
		command = fmt.Sprintf("START PERIODIC %d", periodMicroseconds(plan.Period))
	case wire.Broadcast:
		command = fmt.Sprintf("START BROADCAST %d %d", periodMicroseconds(plan.Period), plan.First.Microseconds())
	case wire.OnDemand:
	}
	b.count(false)
	_, err := b.exchange(ctx, command)
	b.count(err == nil)
	return err
}

func periodMicroseconds(period time.Duration) int64 {
	return period.Round(time.Microsecond).Microseconds()
}

// Read asks for a reading.
func (b *Board) Read(ctx context.Context) (device.Reading, error) {
	reply, err := b.exchange(ctx, "READ")
	if err != nil {
		return device.Reading{}, err
	}
	return reply.reading()
}

// SetPeriod changes how often the board samples.
func (b *Board) SetPeriod(ctx context.Context, period time.Duration) error {
	_, err := b.exchange(ctx, fmt.Sprintf("PERIOD %d", periodMicroseconds(period)))
	return err
}

// Feed sets the value of later samples.
func (b *Board) Feed(ctx context.Context, state int) error {
	_, err := b.exchange(ctx, fmt.Sprintf("FEED %d", state))
	return err
}

// Stop halts the board's timer and returns its totals.
func (b *Board) Stop(ctx context.Context) (sensor.Counters, error) {
	reply, err := b.exchange(ctx, "STOP")
	if err != nil {
		return sensor.Counters{}, err
	}
	return reply.counters()
}

func (a answer) counters() (sensor.Counters, error) {
	numbers, err := a.Numbers("samples", "sends")
	if err != nil {
		return sensor.Counters{}, err
	}
	return sensor.Counters{Samples: uint64(max(0, numbers[0])), Sends: uint64(max(0, numbers[1]))}, nil
}

func (a answer) reading() (device.Reading, error) {
	numbers, err := a.Numbers("value", "age", "took")
	if err != nil {
		return device.Reading{}, err
	}
	counters, err := a.counters()
	return device.Reading{
		Value: float64(numbers[0]), Received: a.received, Counters: counters,
		Age: time.Duration(numbers[1]) * time.Microsecond, Took: time.Duration(numbers[2]) * time.Microsecond,
	}, err
}
