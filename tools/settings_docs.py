"""Writes docs/settings/CHIP.md from the register maps, and docs/keys.md. A test fails if they have drifted."""

from pathlib import Path

from backlightd.backends import LP855X_CHIPS
from backlightd.backends.lp855x.chips import driver_class
from backlightd.backends.lp855x.driver import Lp855xDriver
from backlightd.backends.lp855x.registers.fields import Field
from backlightd.backends.lp855x.registers.settings import Lookup
from backlightd.keys import show
from tools import keys_docs

FOLDER = Path(__file__).parent.parent / "docs" / "settings"


def _place(field: Field) -> str:
    bits = field.high if field.high == field.low else f"{field.high}:{field.low}"
    return f"{field.name} {field.register:02X}h[{bits}]"


def page(driver: type[Lp855xDriver]) -> str:
    lines = [
        f"# {driver.NAME.upper()} settings",
        "",
        "<!-- Generated from the register map by `make docs`. -->",
        "",
        "The keys of `[device.NAME.settings]`; see [settings](../settings.md) for the rules.",
        "",
        "| Key | Meaning | Values | Fields |",
        "|---|---|---|---|",
    ]
    long_lists = []
    for key, setting in driver.MAP.settings.items():
        meaning, fields = setting.meaning, list(setting.fields)
        if setting.needs:
            meaning += f". Needs {' and '.join(f'`{other}`' for other in setting.needs)}"
        if setting.read_only:
            meaning += f". **Read-only:** {setting.read_only}"
        if isinstance(setting, Lookup):
            fields += filter(None, [setting.clears])
            values = ", ".join(map(show, setting.offered()))
            if values != setting.allowed() and not key.startswith("bank_"):
                long_lists += ["", f"`{key}`: {values}."]
        places = ", ".join(map(_place, fields))
        lines.append(f"| `{key}` | {meaning} | {setting.allowed()} | {places} |")
    raw = ", ".join(f"{register:02X}h" for register in sorted(driver.MAP.raw))
    lines += ["", f"`[device.NAME.registers]` may hold {raw}."]
    if long_lists:
        lines += ["", "## Long lists", *long_lists]
    return "\n".join(lines) + "\n"


def pages() -> dict[Path, str]:
    drivers = map(driver_class, LP855X_CHIPS)
    return {FOLDER / f"{d.NAME}.md": page(d) for d in drivers if d.MAP.settings}


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text)
    (keys_docs.DOCS / "keys.md").write_text(keys_docs.page())
