"""Switching a rig's light, and watching the current that flows meanwhile."""


def lit_currents(rig):
    return rig.trace(lambda: rig.chip.current_ma() if rig.chip.target_light() else 0)


def switch(rig, *states):
    for on in states:
        rig.light.request_power(on)
        rig.run(2)
