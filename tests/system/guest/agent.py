#!/usr/bin/python3
"""Runs in the guest: takes shell commands on a serial port, one JSON line each way."""

import json
import os
import subprocess
import tempfile
import tty


def main() -> None:
    port = os.open("/dev/ttyS1", os.O_RDWR | os.O_NOCTTY)
    tty.setraw(port)
    with open(port, closefd=False) as requests, open(port, "w") as replies:
        print(json.dumps({"id": 0}), file=replies, flush=True)
        for line in requests:
            request = json.loads(line)
            # A file, as a pipe would wait for whatever the command leaves running.
            with tempfile.TemporaryFile(dir="/run") as output:
                shell = subprocess.Popen(
                    ["bash", "-ec", request["command"]],
                    stdin=subprocess.PIPE,
                    stdout=output,
                    stderr=output,
                )
                try:
                    shell.communicate(request["input"].encode(), request["timeout_s"])
                except subprocess.TimeoutExpired:
                    shell.kill()
                output.seek(0)
                text = output.read().decode(errors="replace")
            reply = {"id": request["id"], "status": shell.returncode, "output": text}
            print(json.dumps(reply), file=replies, flush=True)


if __name__ == "__main__":
    main()
