/* The latest readings, and the running sums of the current. */
#ifndef METER_H
#define METER_H

#include <stdbool.h>
#include <stdint.h>

struct readings {
    int16_t voltage;
    int16_t coarse;
    int16_t temperature;
};

/* Unsigned, so that they wrap. */
struct sums {
    uint32_t fine;
    uint32_t coarse;
    uint16_t coarse_ticks;
};

extern struct readings readings;
extern struct sums sums;

/* Converts every channel. Returns false, and changes nothing, if a conversion did not finish. */
bool meter_measure(void);

int16_t magnitude(int16_t reading);

#endif
