"""The workers and the progress bar."""

import io
import os
import signal
import subprocess
import sys
import threading
import time
import warnings

import joblib
import pytest

import evcompose as ec
from evcompose.base.errors import WarningMessage, warn_each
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


def test_tqdm_is_not_imported_when_nobody_watches():
    code = """
import sys
from evcompose.base.parallel import progress
with progress("", 2) as advance:
    advance(2)
assert "tqdm" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", code], check=True, capture_output=True)


def test_only_the_thread_of_a_replicate_is_silenced():
    def task(_):
        warn_each([WarningMessage("inside")])
        other = threading.Thread(target=warn_each, args=([WarningMessage("beside")],))
        other.start()
        other.join()

    with warnings.catch_warnings(record=True, action="always") as caught:
        run(task, [0], None, "")
        warn_each([WarningMessage("after")])
    assert [str(each.message) for each in caught] == ["beside", "after"]


def test_overlapping_threads_leave_the_filters_alone():
    before = [*warnings.filters]
    with joblib.parallel_config(backend="threading"):
        run(time.sleep, [0.05, 0.15], 2, "")
    assert warnings.filters == before


@pytest.mark.parametrize("backend", ["threading", "multiprocessing"])
def test_every_backend_gives_the_serial_result(backend):
    truth = ec.Gamma(2, 1)
    x = truth.rvs(60, random_state=0)
    result = ec.fit(ec.Gamma, x)

    def results(n_jobs):
        seeded = {"random_state": 0, "n_jobs": n_jobs}
        return [
            ec.bootstrap(result, 20, **seeded).se,
            str(ec.return_level(result, [10], method="bootstrap", n=40, **seeded)),
            str(ec.goodness_of_fit(result, n=19, **seeded)),
            str(ec.study(truth, [ec.Gamma], [30], 3, **seeded)),
            str(ec.compare([ec.Gamma, ec.Weibull], x, by="cv", n_jobs=n_jobs)),
            str(ec.fit_many(ec.Gamma, {"a": x, "b": 2 * x}, n_jobs=n_jobs)),
        ]

    with warnings.catch_warnings(action="ignore"):
        serial, before = results(None), [*warnings.filters]
        with joblib.parallel_config(backend=backend):
            assert results(2) == serial
        assert warnings.filters == before


@pytest.mark.parametrize("text", ["Gamma(1if 2else 3)", "Gamma(0x1for 2)", r'Gamma(Param("\d"))'])
def test_parsing_needs_no_filter_to_keep_python_quiet(text):
    with (
        warnings.catch_warnings(record=True, action="always") as caught,
        pytest.raises(ec.ModelError, match="Syntax error"),
    ):
        ec.parse(text)
    assert not caught
