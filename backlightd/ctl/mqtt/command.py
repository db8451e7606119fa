"""`mqtt`: runs the bridge until it is told to stop."""

import asyncio
import signal
from argparse import Namespace

from backlightd.ctl.mqtt.log import say
from backlightd.ctl.mqtt.options import Options, read_options
from backlightd.ctl.output import UsageError


def mqtt(arguments: Namespace) -> None:
    options = read_options(arguments)
    try:
        import paho.mqtt.client  # noqa: F401
    except ImportError:
        raise UsageError(
            "the bridge needs paho-mqtt. Install it with `sudo apt install python3-paho-mqtt`,"
            " or `pip install paho-mqtt` in a virtual environment"
        ) from None
    if options.password and not options.tls:
        say("the password crosses the network unencrypted. Use mqtts:// if the broker has TLS")
    asyncio.run(_serve(options))


async def _serve(options: Options) -> None:
    from backlightd.ctl.mqtt.bridge import Bridge

    stop = asyncio.Event()
    for number in signal.SIGTERM, signal.SIGINT:
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    await Bridge(options).run(stop)
