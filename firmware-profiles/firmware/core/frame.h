/* Lines in and out: marks, ids and checksums. */
#ifndef FRAME_H
#define FRAME_H

#include <stdbool.h>
#include <stdint.h>

#define FRAME_MAX_WORDS 5

struct command {
	uint16_t id;
	const char *fault; /* why the line is refused, or 0 */
	uint8_t count;     /* of words after the id; only the first few are kept */
	const char *words[FRAME_MAX_WORDS];
};

/* Takes one byte, and returns true if it ended a command. */
bool frame_receive(char byte, struct command *command);
/* Reads a word as a whole number below limit. */
bool frame_number(const char *word, int64_t limit, int64_t *number);

void frame_begin(uint16_t id, const char *word);
void frame_text(const char *text);
void frame_field(const char *key, int64_t value);
void frame_end(void);

#endif
