"""The command as a real process, and ways to watch it."""

import contextlib
import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest

from tests.support import CONFIGS, ROOT

ALBACORE = CONFIGS / "albacore.yaml"
ENVIRONMENT = os.environ | {"PYTHONPATH": str(ROOT)}
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs fork and signals")


@contextlib.contextmanager
def running(*arguments, **options):
    """`aspm` in a process group of its own, as a shell would start it."""
    command = [sys.executable, "-m", "aspm_cli", *map(str, arguments), "--no-report"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    prepare = options.pop("preexec_fn", lambda: None)

    def as_from_a_terminal():
        signal.signal(signal.SIGINT, signal.SIG_DFL)  # a test run in the background would pass on that it ignores it
        prepare()

    options |= {"env": ENVIRONMENT, "start_new_session": True, "preexec_fn": as_from_a_terminal}
    with subprocess.Popen(command, **pipes, **options) as process:
        watchdog = threading.Timer(300, process.kill)  # a test that reads its output must fail, not hang
        watchdog.start()
        try:
            yield process
        finally:
            watchdog.cancel()
            process.kill()


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)


def saved_count(folder):
    return sum(path.read_bytes().count(b"\n") for path in Path(folder).glob(".saved-work/*"))


def contents(folder):
    """Every file that is not hidden."""
    files = {path.relative_to(folder): path for path in Path(folder).rglob("*") if path.is_file()}
    return {
        name.as_posix(): path.read_bytes()
        for name, path in files.items()
        if not any(part.startswith(".") for part in name.parts)
    }
