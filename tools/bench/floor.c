/* The latency floor: the least that an sd-bus server can do for FadeTo. Usage: floor ADDRESS */
#include <stdint.h>
#include <systemd/sd-bus.h>

#define PATH "/org/backlightd/Backlight1/panel"
#define INTERFACE "org.backlightd.Backlight1.Device"

static uint32_t level;

static int fade_to(sd_bus_message *call, void *data, sd_bus_error *error) {
    uint32_t duration_ms;
    int result = sd_bus_message_read(call, "uu", &level, &duration_ms);
    if (result < 0)
        return result;
    sd_bus_emit_properties_changed(sd_bus_message_get_bus(call), PATH, INTERFACE, "Brightness", NULL);
    return sd_bus_reply_method_return(call, "");
}

static const sd_bus_vtable members[] = {
    SD_BUS_VTABLE_START(0),
    SD_BUS_METHOD("FadeTo", "uu", "", fade_to, SD_BUS_VTABLE_UNPRIVILEGED),
    SD_BUS_PROPERTY("Brightness", "u", NULL, 0, SD_BUS_VTABLE_PROPERTY_EMITS_CHANGE),
    SD_BUS_VTABLE_END,
};

int main(int argc, char **argv) {
    sd_bus *bus;
    if (argc != 2 || sd_bus_new(&bus) < 0 || sd_bus_set_address(bus, argv[1]) < 0 ||
        sd_bus_set_bus_client(bus, 1) < 0 || sd_bus_start(bus) < 0 ||
        sd_bus_add_object_vtable(bus, NULL, PATH, INTERFACE, members, &level) < 0 ||
        sd_bus_request_name(bus, "org.backlightd.Floor", 0) < 0)
        return 1;
    for (int result = 0; result >= 0;)
        if ((result = sd_bus_process(bus, NULL)) == 0)
            result = sd_bus_wait(bus, UINT64_MAX);
    return 0;
}
