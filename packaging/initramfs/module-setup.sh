#!/bin/bash
# For dracut. A device-tree panel has no picture until its backlight has a driver.

installkernel() {
    # Even if it is not loaded now, as the overlay may come later.
    hostonly='' instmods ubacklight
}
