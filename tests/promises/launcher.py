"""Runs the installed commands one after another in a single Python, which imports only once.

A process for each of some hundred command lines would take most of a minute on a busy machine.
"""

import contextlib
import io
import json
import os
import runpy
import signal
import subprocess
import sys

PATIENCE_S = 60


@contextlib.contextmanager
def launcher(folder):
    """Gives run(script, *words), which works in `folder` and returns a CompletedProcess."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-P", __file__], cwd=folder, **pipes) as server:

        def run(*command):
            print(json.dumps([str(word) for word in command]), file=server.stdin, flush=True)
            answer = server.stdout.readline()
            assert answer, f"{command} crashed or hung"
            return subprocess.CompletedProcess(command, *json.loads(answer))

        yield run


def _serve():
    requests = sys.stdin
    with open(os.devnull) as sys.stdin:
        for request in requests:
            sys.argv = json.loads(request)
            output, errors, status = io.StringIO(), io.StringIO(), 0
            signal.alarm(PATIENCE_S)
            with contextlib.redirect_stdout(output), contextlib.redirect_stderr(errors):
                try:
                    runpy.run_path(sys.argv[0], run_name="__main__")
                except SystemExit as end:
                    status = end.code or 0
            signal.alarm(0)
            print(json.dumps([status, output.getvalue(), errors.getvalue()]), flush=True)


if __name__ == "__main__":
    _serve()
