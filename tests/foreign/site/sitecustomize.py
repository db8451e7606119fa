"""Makes Python report a 64-bit kernel, as on 32-bit Raspberry Pi OS. qemu-arm has no such option."""

import os

if os.environ.get("FOREIGN_USERLAND") == "armhf-on-aarch64":
    reported = os.uname_result((*os.uname()[:4], "aarch64"))
    os.uname = lambda: reported
