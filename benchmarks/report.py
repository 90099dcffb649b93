"""Timing, and printing results as Markdown."""

import os
import platform
import re
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path

from pricing.batch.cores import available_cores


def hardware() -> str:
    info = Path("/proc/cpuinfo").read_text() if Path("/proc/cpuinfo").exists() else ""
    name = re.search(r"model name\s*: (.*)", info)
    vectors = "AVX-512" if "avx512f" in info else "AVX2" if "avx2" in info else platform.machine()
    cpu = name[1] if name else platform.processor()
    return f"{cpu} ({vectors}, {available_cores()} cores), Python {platform.python_version()}"


def on_one_core(*processes: int) -> None:
    """A virtual machine's cores differ in speed for minutes on end, so what is compared gets the same one."""
    if hasattr(os, "sched_setaffinity"):
        core = max(os.sched_getaffinity(0))
        for process in processes:
            os.sched_setaffinity(process, {core})


def seconds_of(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def best_seconds(works: Mapping[str, Callable[[], object]], rounds: int) -> dict[str, float]:
    """Each one's best time. They take turns, so a slow spell of the machine falls on all alike."""
    times = [{name: seconds_of(work) for name, work in works.items()} for _ in range(rounds)]
    return {name: min(run[name] for run in times) for name in works}


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in [header, ["---"] * len(header), *rows])
