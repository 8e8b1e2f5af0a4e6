/* What the core needs from the chip that it runs on. */
#ifndef CHIP_H
#define CHIP_H

#include <stdint.h>

enum channel { CHANNEL_VOLTAGE, CHANNEL_COARSE, CHANNEL_FINE, CHANNEL_TEMPERATURE, CHANNEL_COUNT };
enum gate { GATE_NONE, GATE_CHARGE, GATE_DISCHARGE, GATE_SHORT };

#define CONVERSION_FAILED 0x7FFF

/* Returns -4096 to 4095, or CONVERSION_FAILED. */
int16_t chip_convert(uint8_t channel);

/* Closes this gate and opens the others. */
void chip_set_gate(uint8_t gate);

#endif
