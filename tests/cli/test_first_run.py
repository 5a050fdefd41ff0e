"""The second process of a first run, and the time limit of a whole command."""

import subprocess
import sys
from types import SimpleNamespace

import pytest

from edue_opt import threads
from edue_opt.cli import compiling_ahead, main, solve
from edue_opt.kernels import cache


def test_the_helper_starts_only_on_an_empty_cache_and_never_outlives_the_run(monkeypatch):
    started, real = [], subprocess.Popen

    def start(*given, **options):
        started.append(real(*given, **options))
        return started[-1]

    monkeypatch.setattr(subprocess, "Popen", start)
    for is_empty, cores in ((False, 2), (True, 1), (True, 2)):
        monkeypatch.setattr(cache, "awaits_caching", lambda kernel, answer=is_empty: answer)
        monkeypatch.setattr(threads, "thread_count", lambda count=cores: count)
        assert not started
        with pytest.raises(KeyboardInterrupt), compiling_ahead.compiling_ahead("ltm"):
            raise KeyboardInterrupt
    assert len(started) == 1 and started[0].poll() is not None


@pytest.mark.slow
def test_the_helper_reaches_the_search_without_the_loaders_kernel():
    code = """
from edue_opt.cli.compiling_ahead import solve_toy
from edue_opt.loading import delays, transmission, trees
solve_toy("ltm")
assert trees._search.signatures and delays._discharge_times.signatures
assert delays.trip_waits.signatures and not transmission._advance.signatures
"""
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize(("limit", "left"), [("100", 90), ("12", 4)])
def test_reading_and_writing_come_out_of_the_limit(monkeypatch, tmp_path, limit, left):
    def stop(scenario, **options):
        assert options["max_seconds"] == pytest.approx(left)
        raise KeyboardInterrupt

    monkeypatch.setattr(solve, "time", SimpleNamespace(perf_counter=iter([3.0, 7.0]).__next__))
    monkeypatch.setattr("edue_opt.studies.solve.solve", stop)
    assert main(["solve", "bottleneck", "--max-seconds", limit, "--out", str(tmp_path)]) == 1
