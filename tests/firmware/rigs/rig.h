/* A board on a test rig: a program that Python drives through a pipe, in simulated time. rig.c has the commands. */
#ifndef RIG_H
#define RIG_H

#include <stdbool.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define BAUD 115200

/* Each board provides these. */
void rig_power_up(const char *image);
void rig_set_inputs(const int counts[4]);
void rig_stall_converter(bool stalled);
void rig_run_millisecond(void);
bool rig_other_command(const char *command, long *answer);

/* rig.c provides these. */
int line_next_byte(void); /* from the host; -1 if there is none */
void line_deliver(uint8_t byte);
void report_gates(unsigned pins); /* bit 0 charge, bit 1 discharge, bit 2 short */

#ifdef __cplusplus
}
#endif

#endif
