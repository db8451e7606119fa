/* Calls FadeTo(level, 0), each time with another level.
 *
 *   client ADDRESS serial COUNT NAME...   one at a time, the names taking turns in blocks;
 *                                         prints "NAME-INDEX SENT-SECONDS ANSWERED-SECONDS"
 *   client ADDRESS flood COUNT NAME       with 64 calls outstanding
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <systemd/sd-bus.h>
#include <time.h>

#define TARGET "/org/backlightd/Backlight1/panel", "org.backlightd.Backlight1.Device", "FadeTo"
enum { BLOCK = 50, WINDOW = 64 };

static sd_bus *bus;
static long answered, refused;

static double now_s(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec + time.tv_nsec / 1e9;
}

static unsigned level(long call) { return 1 + call % 250; }

static int serial(long count, int name_count, char **names) {
    for (long block = 0; block < count; block += BLOCK)
        for (int name = 0; name < name_count; name++)
            for (long call = block; call < block + BLOCK; call++) {
                double sent_s = now_s();
                if (sd_bus_call_method(bus, names[name], TARGET, NULL, NULL, "uu", level(call), 0) < 0)
                    return 1;
                printf("%d %.7f %.7f\n", name, sent_s, now_s());
            }
    return 0;
}

static int on_reply(sd_bus_message *reply, void *data, sd_bus_error *error) {
    answered++;
    refused += sd_bus_message_is_method_error(reply, NULL) > 0;
    return 1;
}

static int flood(long count, const char *name) {
    for (long sent = 0; answered < count && !refused;) {
        for (; sent < count && sent - answered < WINDOW; sent++)
            if (sd_bus_call_method_async(bus, NULL, name, TARGET, on_reply, NULL, "uu", level(sent), 0) < 0)
                return 1;
        int result = sd_bus_process(bus, NULL);
        if (result < 0 || (result == 0 && sd_bus_wait(bus, 100000) < 0))
            return 1;
    }
    return refused > 0;
}

int main(int argc, char **argv) {
    if (argc < 5 || sd_bus_new(&bus) < 0 || sd_bus_set_address(bus, argv[1]) < 0 ||
        sd_bus_set_bus_client(bus, 1) < 0 || sd_bus_start(bus) < 0)
        return 2;
    long count = atol(argv[3]);
    return strcmp(argv[2], "flood") ? serial(count, argc - 4, argv + 4) : flood(count, argv[4]);
}
