"""The workers and the progress bar."""

import io
import os
import signal
import subprocess
import sys
import time

import pytest

from evcompose.base.parallel import run


def test_a_bar_shows_only_on_a_terminal(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    for stream, shown in ((Terminal(), True), (io.StringIO(), False)):
        monkeypatch.setattr(sys, "stderr", stream)
        run(time.sleep, [0.4] * 3, None, "Waiting")
        assert ("Waiting" in stream.getvalue()) == shown


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
def test_ctrl_c_stops_the_workers(tmp_path):
    script = f"""
import os, pathlib, signal, time
from evcompose.base.parallel import run
signal.signal(signal.SIGINT, signal.default_int_handler)
def work(_):
    pathlib.Path({str(tmp_path)!r}, str(os.getpid())).touch()
    time.sleep(600)
try:
    run(work, range(9), 2, "")
except KeyboardInterrupt:
    print("stopped")
"""
    with subprocess.Popen(
        [sys.executable, "-c", script], stdout=subprocess.PIPE, text=True
    ) as child:
        while child.poll() is None and len(list(tmp_path.iterdir())) < 2:
            time.sleep(0.1)
        child.send_signal(signal.SIGINT)
        assert child.communicate(timeout=60)[0] == "stopped\n"
    for worker in tmp_path.iterdir():
        with pytest.raises(ProcessLookupError):
            os.kill(int(worker.name), 0)
