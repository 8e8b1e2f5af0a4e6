/* Frames on the serial line: flags, escapes and the CRC. See PROTOCOL.md. */
#ifndef LINK_H
#define LINK_H

#include <stdint.h>

/* Takes one byte from the line. Returns the length (type and payload) of the sound frame that it completes, or 0. */
uint8_t link_receive(uint8_t byte);

/* Read that frame from its start, until the next link_receive. */
uint8_t link_get8(void);
uint16_t link_get16(void);
uint32_t link_get32(void);

/* How many bytes of type and payload the next frame may have. */
uint8_t link_room(void);

/* Queue a frame: link_begin with a length that there is room for, then exactly that many bytes. */
void link_begin(uint8_t length);
void link_put8(uint8_t value);
void link_put16(uint16_t value);
void link_put32(uint32_t value);

/* The next byte for the line, or LINK_IDLE. */
#define LINK_IDLE (-1)
int16_t link_transmit(void);

#endif
