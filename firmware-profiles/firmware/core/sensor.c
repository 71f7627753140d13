/* Commands and sampling. internal/sensor/board.go is the model of this file. */
#include "sensor.h"

#include "frame.h"
#include "identity.h" /* written by the build: SENSOR_BOARD and SENSOR_BUILD */

#define IDENTITY " proto=1 board=" SENSOR_BOARD " fw=" SENSOR_BUILD
#define MIN_PERIOD 1000
#define SPAN_LIMIT 1000000000000000LL
#define STATE_LIMIT 0x80000000LL

enum mode { DEMAND, PERIODIC, BROADCAST };

static enum mode mode;
static bool ticking, fed;
static sensor_time period, next, taken;
static int64_t fed_state, value, samples, sends;
static int32_t raw;

static bool same(const char *a, const char *b)
{
	for (; *a == *b; a++, b++)
		if (!*a)
			return true;
	return false;
}

/* Takes a sample, and returns how long that took. */
static sensor_time sample(void)
{
	sensor_time began = port_now();
	raw = port_measure();
	taken = port_now();
	samples++;
	value = fed ? fed_state : samples;
	return taken - began;
}

/* Takes every periodic sample that is due, so that their count follows the clock. */
static void catch_up(void)
{
	sensor_time now = port_now();
	for (; ticking && mode == PERIODIC && next <= now; next += period)
		sample();
}

static void put_counters(void)
{
	frame_field("samples", samples);
	frame_field("sends", sends);
}

static void send_reading(uint16_t id, const char *word)
{
	sensor_time took = mode == PERIODIC ? 0 : sample();
	sensor_time age = port_now() - taken;
	sends++;
	frame_begin(id, word);
	frame_field("value", value);
	frame_field("age", age);
	frame_field("took", took);
	put_counters();
	frame_field("raw", raw);
}

static bool parse_period(const char *word, sensor_time *span)
{
	return frame_number(word, SPAN_LIMIT, span) && *span >= MIN_PERIOD;
}

static bool start(const char *const *args, uint8_t count)
{
	sensor_time span = 0, first = 0;
	if (count == 0 || count > 3 || (count > 1 && !parse_period(args[1], &span)))
		return false;
	if (count > 1 && !frame_number(args[count - 1], SPAN_LIMIT, &first))
		return false;
	if (count == 1 && same(args[0], "DEMAND"))
		mode = DEMAND;
	else if (count == 2 && same(args[0], "PERIODIC"))
		mode = PERIODIC;
	else if (count > 1 && same(args[0], "BROADCAST"))
		mode = BROADCAST;
	else
		return false;
	samples = sends = 0;
	fed = false;
	ticking = mode != DEMAND;
	period = span;
	next = port_now() + first;
	if (mode == PERIODIC)
		sample();
	return true;
}

/* The new period counts from the last timed sample. */
static bool set_period(const char *word)
{
	sensor_time span, now = port_now();
	if (mode == DEMAND || !parse_period(word, &span))
		return false;
	next += span - period;
	if (next < now)
		next = now;
	period = span;
	return true;
}

static bool feed(const char *word)
{
	int64_t state;
	if (!frame_number(word, STATE_LIMIT, &state))
		return false;
	fed = true;
	fed_state = state;
	return true;
}

static void refuse(uint16_t id, const char *reason)
{
	frame_begin(id, "ERR ");
	frame_text(reason);
}

static void confirm(uint16_t id, bool accepted)
{
	if (accepted)
		frame_begin(id, "OK");
	else
		refuse(id, "argument");
}

/* Writes the reply, all but its end. */
static void execute(const struct command *command)
{
	const char *verb = command->words[0];
	uint8_t args = (uint8_t)(command->count - 1);
	uint16_t id = command->id;
	if (same(verb, "START")) {
		confirm(id, start(command->words + 1, args));
	} else if (same(verb, "PERIOD")) {
		confirm(id, args == 1 && set_period(command->words[1]));
	} else if (same(verb, "FEED")) {
		confirm(id, args == 1 && feed(command->words[1]));
	} else if (!same(verb, "ID") && !same(verb, "READ") && !same(verb, "STOP")) {
		refuse(id, "command");
	} else if (args) {
		refuse(id, "argument");
	} else if (same(verb, "ID")) {
		frame_begin(id, "OK" IDENTITY);
	} else if (same(verb, "READ")) {
		send_reading(id, "OK");
	} else {
		ticking = false;
		frame_begin(id, "OK");
		put_counters();
	}
}

void sensor_boot(void)
{
	frame_begin(0, "BOOT" IDENTITY);
	frame_end();
}

sensor_time sensor_poll(void)
{
	struct command command;
	/* One command and one broadcast a poll, so that neither can starve the other. */
	for (int byte; (byte = port_read()) >= 0;) {
		if (!frame_receive((char)byte, &command))
			continue;
		catch_up();
		if (command.fault)
			refuse(command.id, command.fault);
		else
			execute(&command);
		frame_end();
		break;
	}
	catch_up();
	sensor_time now = port_now();
	if (ticking && mode == BROADCAST && next <= now) {
		next += ((now - next) / period + 1) * period; /* skips the periods it missed */
		send_reading(0, "DATA");
		frame_end();
	}
	return ticking ? next : SENSOR_NEVER;
}
