#include "schedule.h"

#define PERIOD_AFTER_RESET 100
#define TICKS_PER_STRETCH 128

static uint16_t first_period = PERIOD_AFTER_RESET;
static uint16_t max_period = PERIOD_AFTER_RESET;

/* first_period + ticks_since_the_switch / 128, kept up by counting: the chip cannot divide in time. */
static uint16_t period = PERIOD_AFTER_RESET;
static uint8_t ticks_to_stretch = TICKS_PER_STRETCH;

static uint16_t ticks_to_sample = PERIOD_AFTER_RESET + 1; /* the first tick is number 0 */

void schedule_set_periods(uint16_t first, uint16_t max)
{
    first_period = first;
    max_period = max;
}

void schedule_restart(void)
{
    period = first_period;
    ticks_to_stretch = TICKS_PER_STRETCH;
    ticks_to_sample = first_period;
}

bool schedule_tick(void)
{
    ticks_to_stretch--;
    if (ticks_to_stretch == 0) {
        ticks_to_stretch = TICKS_PER_STRETCH;
        if (period < max_period)
            period++;
    }
    ticks_to_sample--;
    if (ticks_to_sample != 0)
        return false;
    ticks_to_sample = period;
    return true;
}
