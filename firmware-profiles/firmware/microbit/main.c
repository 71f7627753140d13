/* The port for the BBC micro:bit v1 (nRF51822), on bare metal. */
#include "sensor.h"

#define REGISTER(address) (*(volatile uint32_t *)(address))

#define CLOCK_START_CRYSTAL REGISTER(0x40000000)

#define UART_START_RX REGISTER(0x40002000)
#define UART_START_TX REGISTER(0x40002008)
#define UART_RECEIVED REGISTER(0x40002108)
#define UART_SENT REGISTER(0x4000211c)
#define UART_INT_SET REGISTER(0x40002304)
#define UART_ENABLE REGISTER(0x40002500)
#define UART_TX_PIN REGISTER(0x4000250c)
#define UART_RX_PIN REGISTER(0x40002514)
#define UART_RXD REGISTER(0x40002518)
#define UART_TXD REGISTER(0x4000251c)
#define UART_BAUD REGISTER(0x40002524)

#define TIMER_START REGISTER(0x40008000)
#define TIMER_CAPTURE_1 REGISTER(0x40008044)
#define TIMER_MATCHED_0 REGISTER(0x40008140)
#define TIMER_INT_SET REGISTER(0x40008304)
#define TIMER_WIDTH REGISTER(0x40008508)
#define TIMER_PRESCALER REGISTER(0x40008510)
#define TIMER_CC_0 REGISTER(0x40008540)
#define TIMER_CC_1 REGISTER(0x40008544)

#define TEMP_START REGISTER(0x4000c000)
#define TEMP_STOP REGISTER(0x4000c004)
#define TEMP_READY REGISTER(0x4000c100)
#define TEMP_VALUE REGISTER(0x4000c508)

#define GPIO_SET REGISTER(0x50000508)
#define GPIO_CONFIG(pin) REGISTER(0x50000700 + 4 * (pin))

#define NVIC_ENABLE REGISTER(0xe000e100)
#define NVIC_DISABLE REGISTER(0xe000e180)
#define RESET_CONTROL REGISTER(0xe000ed0c)

enum {
	TX_PIN = 24, RX_PIN = 25, PIN_INPUT = 0, PIN_OUTPUT = 3,
	UART_IRQ = 2, UART_ON = 4, UART_INT_RECEIVED = 1 << 2, BAUD_115200 = 0x01d7e000,
	TIMER_IRQ = 8, TIMER_32_BITS = 3, TIMER_1_MHZ = 4, TIMER_INT_MATCHED_0 = 1 << 16,
	RESET_REQUEST = 0x05fa0004,
};

/* The UART holds six bytes, and a command can arrive during a broadcast. */
static volatile uint8_t ring[256];
static volatile uint8_t ring_in, ring_out;

static void uart_interrupt(void)
{
	while (UART_RECEIVED) {
		if ((uint8_t)(ring_in + 1) == ring_out) {
			NVIC_DISABLE = 1 << UART_IRQ; /* until port_read makes room */
			return;
		}
		UART_RECEIVED = 0;
		ring[ring_in] = (uint8_t)UART_RXD;
		ring_in++;
	}
}

static void timer_interrupt(void)
{
	TIMER_MATCHED_0 = 0;
	(void)TIMER_MATCHED_0; /* the write must land before the handler returns */
}

int port_read(void)
{
	if (ring_in == ring_out)
		return -1;
	int byte = ring[ring_out];
	ring_out++;
	NVIC_ENABLE = 1 << UART_IRQ;
	return byte;
}

void port_write(char byte)
{
	UART_SENT = 0;
	UART_TXD = (uint8_t)byte;
	while (!UART_SENT) {
	}
}

/* Widens the 32-bit timer, which wraps after 71 minutes. */
sensor_time port_now(void)
{
	static sensor_time now;
	TIMER_CAPTURE_1 = 1;
	now += (uint32_t)(TIMER_CC_1 - (uint32_t)now);
	return now;
}

/* The die temperature in quarters of a degree. A conversion takes 36 us; QEMU has
 * no thermometer, so the wait is bounded. */
int32_t port_measure(void)
{
	sensor_time limit = port_now() + 100;
	TEMP_READY = 0;
	TEMP_START = 1;
	while (!TEMP_READY && port_now() < limit) {
	}
	uint32_t bits = TEMP_VALUE & 0x3ff; /* the chip does not extend the sign */
	TEMP_STOP = 1;
	return (int32_t)(bits ^ 0x200) - 0x200;
}

static void sleep_until(sensor_time wake)
{
	sensor_time limit = port_now() + 60000000; /* port_now must see every wrap */
	if (wake > limit)
		wake = limit;
	/* A masked interrupt still ends the sleep, so none can slip in before it. */
	__asm__ volatile("cpsid i" ::: "memory");
	TIMER_CC_0 = (uint32_t)wake;
	if (ring_in == ring_out && port_now() + 2 < wake)
		__asm__ volatile("wfi");
	__asm__ volatile("cpsie i" ::: "memory");
}

static void start_peripherals(void)
{
	CLOCK_START_CRYSTAL = 1; /* the RC oscillator is too far off for a UART */

	GPIO_SET = 1 << TX_PIN;
	GPIO_CONFIG(TX_PIN) = PIN_OUTPUT;
	GPIO_CONFIG(RX_PIN) = PIN_INPUT;
	UART_TX_PIN = TX_PIN;
	UART_RX_PIN = RX_PIN;
	UART_BAUD = BAUD_115200;
	UART_ENABLE = UART_ON;
	UART_INT_SET = UART_INT_RECEIVED;
	UART_START_TX = 1;
	UART_START_RX = 1;

	TIMER_WIDTH = TIMER_32_BITS;
	TIMER_PRESCALER = TIMER_1_MHZ;
	TIMER_INT_SET = TIMER_INT_MATCHED_0;
	TIMER_START = 1;
	NVIC_ENABLE = 1 << UART_IRQ | 1 << TIMER_IRQ;
}

extern uint32_t data_image[], data_start[], data_end[], bss_end[], stack_top[];

void reset(void)
{
	const uint32_t *from = data_image;
	for (volatile uint32_t *to = data_start; to < bss_end; to++)
		*to = to < data_end ? *from++ : 0;
	start_peripherals();
	sensor_boot();
	for (;;)
		sleep_until(sensor_poll());
}

/* A restart shows in the run's records; a silent hang would not say why. */
static void fault(void)
{
	RESET_CONTROL = RESET_REQUEST;
	for (;;) {
	}
}

__attribute__((section(".vectors"), used)) static const struct {
	uint32_t *stack;
	void (*system[15])(void);
	void (*interrupts[TIMER_IRQ + 1])(void);
} vectors = {
	stack_top,
	{reset, fault, fault},
	{[UART_IRQ] = uart_interrupt, [TIMER_IRQ] = timer_interrupt},
};
