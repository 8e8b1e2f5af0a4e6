/* When samples are due: dense after a switch, then thinning. */
#ifndef SCHEDULE_H
#define SCHEDULE_H

#include <stdbool.h>
#include <stdint.h>

void schedule_set_periods(uint16_t first, uint16_t max);

/* Call on the tick of a switch, after schedule_tick. */
void schedule_restart(void);

/* Call once a tick. Returns whether a sample is due. */
bool schedule_tick(void);

#endif
