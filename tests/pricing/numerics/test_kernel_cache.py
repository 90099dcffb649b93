"""Whatever is wrong with the disk cache, a kernel is compiled again and gives the right value."""

import errno
import os
import subprocess
import sys

import pytest

from benchmarks.server import ROOT
from pricing.numerics import jit


def halve(value):
    return value / 2


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Declares the kernel anew, as a new process would."""
    monkeypatch.setattr(jit, "cache_root", lambda: tmp_path)
    return lambda: jit.kernel(halve)


def value_and_hits(kernel, value=3.0):
    return kernel(value), sum(kernel.stats.cache_hits.values())


DAMAGE = {
    "emptied": lambda content: b"",
    "cut short": lambda content: content[: len(content) // 2],
    "one wrong byte": lambda content: content[:300] + bytes([content[300] ^ 1]) + content[301:],
}


@pytest.mark.parametrize("suffix", ["nbc", "nbi"])
@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_file_is_a_miss_and_is_mended(start, tmp_path, suffix, damage):
    start()(3.0)
    (path,) = tmp_path.rglob(f"*.{suffix}")
    path.write_bytes(DAMAGE[damage](path.read_bytes()))
    assert [value_and_hits(start()), value_and_hits(start())] == [(1.5, 0), (1.5, 1)]


def test_code_for_another_signature_is_a_miss(start, tmp_path):
    kernel = start()
    kernel(3), kernel(3.0)
    for_integers, for_floats = sorted(tmp_path.rglob("*.nbc"))
    for_floats.write_bytes(for_integers.read_bytes())
    assert value_and_hits(start(), 3.5) == (1.75, 0)


def test_a_full_disk_is_a_miss_and_is_named(start, monkeypatch):
    def no_room(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    said = []
    monkeypatch.setattr("pricing.numerics.kernel_cache._warn_once", said.append)
    monkeypatch.setattr("os.replace", no_room)
    assert [value_and_hits(start()), value_and_hits(start())] == [(1.5, 0), (1.5, 0)]
    assert "No space left on device" in said[0]


def test_code_is_never_kept_outside_its_folder(start, tmp_path):
    (tmp_path / jit._fingerprint(halve.__module__)).write_text("a file where the folder should be")
    kernel = start()
    assert (kernel(3.0), kernel.stats.cache_path) == (1.5, None)


def test_bounds_are_checked_on_request_in_code_cached_apart():
    script = """
import numpy
from pricing.numerics import jit
print(jit._fingerprint("pricing.numerics.simd"))
inner = jit.subroutine(lambda values: values[3])
jit.kernel(lambda values: inner(values))(numpy.zeros(8)[:2])
"""
    environment = os.environ | {"PRICER_BOUNDS_CHECK": "0" if jit.BOUNDS_CHECK else "1"}
    run = subprocess.run([sys.executable, "-c", script], cwd=ROOT, env=environment, capture_output=True, text=True)
    assert ("IndexError" in run.stderr) != jit.BOUNDS_CHECK
    assert run.stdout.strip() not in ("", jit._fingerprint("pricing.numerics.simd"))
