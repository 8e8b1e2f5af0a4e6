/* One command a line:
 *   inputs V C F T   the counts at the four analog inputs
 *   stall 0|1        whether conversions hang
 *   send HEX         bytes from the host, which then arrive at the line's speed
 *   run N            N milliseconds; answers with a line of words: HH for a byte, gPINS for a change of the gates
 * A board's own commands answer with a number.
 */
#define _POSIX_C_SOURCE 200809L
#include "rig.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static FILE *answers;
static uint8_t from_host[1 << 16];
static uint16_t head, tail;
static unsigned gates;

int line_next_byte(void)
{
    return head == tail ? -1 : from_host[tail++];
}

void line_deliver(uint8_t byte)
{
    fprintf(answers, "%02x ", byte);
}

void report_gates(unsigned pins)
{
    if (pins != gates)
        fprintf(answers, "g%u ", pins);
    gates = pins;
}

static void queue_bytes(const char *hex)
{
    for (; hex[0] && hex[1]; hex += 2) {
        const char digits[] = {hex[0], hex[1], 0};
        from_host[head++] = (uint8_t)strtoul(digits, NULL, 16);
    }
}

static bool obey(const char *command)
{
    int counts[4];
    long number;
    if (sscanf(command, "inputs %d %d %d %d", &counts[0], &counts[1], &counts[2], &counts[3]) == 4) {
        rig_set_inputs(counts);
    } else if (sscanf(command, "stall %ld", &number) == 1) {
        rig_stall_converter(number);
    } else if (strncmp(command, "send ", 5) == 0) {
        queue_bytes(command + 5);
    } else if (sscanf(command, "run %ld", &number) == 1) {
        while (number--)
            rig_run_millisecond();
        fputc('\n', answers);
    } else if (rig_other_command(command, &number)) {
        fprintf(answers, "%ld\n", number);
    } else {
        return false;
    }
    return fflush(answers) == 0;
}

int main(int argc, char **argv)
{
    char *command = NULL;
    size_t size = 0;
    bool sound = true;

    /* gpsim chatters on standard output. */
    answers = fdopen(dup(STDOUT_FILENO), "w");
    dup2(STDERR_FILENO, STDOUT_FILENO);

    rig_power_up(argc > 1 ? argv[1] : NULL);
    while (sound && getline(&command, &size, stdin) > 0) {
        command[strcspn(command, "\n")] = 0;
        sound = obey(command);
    }
    if (!sound)
        fprintf(stderr, "cannot obey: %s\n", command);
    free(command);
    return !sound;
}
