/* The portable core of the sensor firmware. docs/serial-protocol.md is its reference.
 * It needs no C library, heap or interrupt. Times are microseconds since boot. */
#ifndef SENSOR_H
#define SENSOR_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef int64_t sensor_time;

/* Later than any time that a board lives to see. */
#define SENSOR_NEVER ((sensor_time)1 << 62)

/* A port calls sensor_boot once and sensor_poll for ever. Between polls it may
 * sleep until the time returned, or until a byte arrives. */
void sensor_boot(void);
sensor_time sensor_poll(void);

/* A port supplies these four. */
sensor_time port_now(void);
int port_read(void); /* the next byte received, or -1 */
void port_write(char byte);
int32_t port_measure(void); /* one conversion of the board's own sensor */

#ifdef __cplusplus
}
#endif

#endif
