"""Decoded registers as text and as JSON."""

from collections.abc import Sequence
from typing import Any

from backlightd.bringup.decode import DecodedField, DecodedRegister
from backlightd.ctl.output import paint

_MEANING_COLUMN = 38


def print_registers(registers: Sequence[DecodedRegister]) -> None:
    for register in registers:
        title = paint(f"{register.address:02X}h = {register.value:02X}h  {register.name}", "bold")
        if register.configured is not None:
            title += paint(f"  * configured: {register.configured:02X}h", "yellow")
        if register.firmware_bits and not register.fields:
            title += "  f"
        print(title)
        for field in register.fields:
            _print_field(field)
        if register.reserved:
            bits = ", ".join(str(bit) for bit in range(7, -1, -1) if register.reserved >> bit & 1)
            print(paint(f"       reserved or undocumented bits set: {bits}", "dim"))


def _print_field(field: DecodedField) -> None:
    differs = field.configured is not None
    if differs:
        mark = "*"
    elif field.from_firmware:
        mark = "f"
    else:
        mark = " "
    margin = f"{mark} {field.bits:>3}  {field.name:<23}{field.code:>5}"
    for meaning in field.meanings or [""]:
        line = (margin.ljust(_MEANING_COLUMN) + meaning).rstrip()
        print(paint(line, "red") if meaning.startswith("FAULT") else line)
        margin = ""
    if differs:
        line = f"*      {'  configured':<23}{field.configured:>5}".ljust(_MEANING_COLUMN)
        print(paint((line + "".join(field.configured_meanings[:1])).rstrip(), "yellow"))


def as_json(registers: Sequence[DecodedRegister]) -> list[dict[str, Any]]:
    return [
        {
            "Address": register.address,
            "Name": register.name,
            "Value": register.value,
            "Configured": register.configured,
            "ReservedBits": register.reserved,
            "FirmwareBits": register.firmware_bits,
            "Fields": [
                {
                    "Name": field.name,
                    "Bits": field.bits,
                    "Code": field.code,
                    "Meanings": field.meanings,
                    "Configured": field.configured,
                    "FromFirmware": field.from_firmware,
                }
                for field in register.fields
            ],
        }
        for register in registers
    ]
