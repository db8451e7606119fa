"""Sensors as files, laid out like sysfs."""

DEVICE = '[device.panel]\nchip = "lp8556"\nsimulate = true\npoll_ms = 20\n[device.panel.thermal]\n'


def put(root, files):
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text + "\n")


def hwmon(root, number, celsius, device=None):
    folder = root / f"hwmon/hwmon{number}"
    put(folder, {"name": "ntc", "temp1_input": str(celsius * 1000)})
    if device:
        (root / "devices" / device).mkdir(parents=True, exist_ok=True)
        (folder / "device").symlink_to(root / "devices" / device)
    return folder
