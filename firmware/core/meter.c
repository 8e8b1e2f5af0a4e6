#include "meter.h"

#include "chip.h"

#define FINE_RANGE 4000

struct readings readings = {0, 0, 0};
struct sums sums = {0, 0, 0};

bool meter_measure(void)
{
    int16_t voltage = chip_convert(CHANNEL_VOLTAGE);
    int16_t coarse = chip_convert(CHANNEL_COARSE);
    int16_t fine = chip_convert(CHANNEL_FINE);
    int16_t temperature = chip_convert(CHANNEL_TEMPERATURE);
    if (voltage == CONVERSION_FAILED || coarse == CONVERSION_FAILED || fine == CONVERSION_FAILED ||
        temperature == CONVERSION_FAILED)
        return false;

    readings.voltage = voltage;
    readings.coarse = coarse;
    readings.temperature = temperature;
    if (magnitude(fine) <= FINE_RANGE) {
        sums.fine += (uint32_t)(int32_t)fine;
    } else {
        sums.coarse += (uint32_t)(int32_t)coarse;
        sums.coarse_ticks++;
    }
    return true;
}

int16_t magnitude(int16_t reading)
{
    return reading < 0 ? -reading : reading;
}
