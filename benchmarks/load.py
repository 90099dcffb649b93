"""One worker under load on loopback, with default logging and metrics. Needs wrk, and Linux for memory.

python -m benchmarks.load [--soak-minutes 10]
"""

import argparse
import json
import re
import shutil
import subprocess
import sys
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from benchmarks.report import hardware, table
from benchmarks.server import Server, running
from pricing.api.warmup import compile_everything

_BASELINE = (sys.executable, "-m", "uvicorn", "benchmarks.bare_route:app", "--no-access-log")
_PUT = {"type": "put", "spot": 100, "strike": 100, "expiry": 1, "rate": 0.05, "volatility": 0.2}
_DIVIDEND_PUT = _PUT | {"dividends": [{"time": 0.5, "amount": 1}]}
_HEAVY = [
    ("/price", _PUT | {"method": "binomial", "settings": {"steps": 30_000}}),
    ("/compare", _PUT),
    # The first book is light work, and the second heavy.
    ("/price/batch", {"defaults": _DIVIDEND_PUT, "options": [{}] * 500}),
    ("/price/batch", {"defaults": _DIVIDEND_PUT | {"method": "finite_difference"}, "options": [{}] * 500}),
]
_HEAVY_CLIENTS = 60


def wrk(server: Server, kind: str, seconds: int, connections: int) -> dict[str, float]:
    script = Path(__file__).with_suffix(".lua")
    command = [
        "wrk",
        "-t1",
        f"-c{connections}",
        f"-d{seconds}s",
        "--timeout",
        "30s",
        "-s",
        str(script),
        server.url,
        "--",
        kind,
    ]
    return dict(json.loads(subprocess.check_output(command, text=True).splitlines()[-1]))


def throughput() -> tuple[str, str]:
    with running() as ours, running(_BASELINE, ready_path="/docs") as baseline:
        rounds = [[wrk(server, "price", 4, 16) for server in (ours, baseline)] for _ in range(4)]
    assert not any(run["not_ok"] or run["lost"] for pair in rounds for run in pair)
    own, ceiling = (max(run["rate"] for run in runs) for runs in zip(*rounds, strict=True))
    return (
        "Uncached /price, 16 connections",
        f"{own:,.0f} a second, {own / ceiling:.0%} of the {ceiling:,.0f} of a route that only validates",
    )


def under_overload() -> tuple[str, str]:
    stop, statuses = threading.Event(), Counter[int]()

    def keep_sending(index: int) -> None:
        path, body = _HEAVY[index % len(_HEAVY)]
        while not stop.is_set():
            status = server.send(path, json.dumps(body).encode())[0]
            statuses[status] += 1
            stop.wait(1.0 if status == 503 else 0.0)

    with running() as server, ThreadPoolExecutor(_HEAVY_CLIENTS) as pool:
        server.send("/compare", json.dumps(_PUT).encode())
        try:
            for index in range(_HEAVY_CLIENTS):
                pool.submit(keep_sending, index)
            stop.wait(2)
            price, health = (wrk(server, kind, 10, 4) for kind in ("price", "health"))
        finally:
            stop.set()
    assert not price["not_ok"] + price["lost"] + health["not_ok"] + health["lost"]
    return (
        f"While {_HEAVY_CLIENTS} clients send trees, comparisons and books",
        f"99th percentile {price['p99_ms']:.1f} ms for /price and {health['p99_ms']:.1f} ms for /healthz; "
        f"{statuses[200]} heavy requests served and {statuses[503]} given 503",
    )


def soak(minutes: int) -> tuple[str, str]:
    memory, lost = [], 0.0
    with running() as server:
        for _ in range(minutes):
            lost += wrk(server, "mixed", 60, 16)["lost"]
            memory.append(f"{server.megabytes():.0f}")
        counts = re.findall(r'pricer_requests_total{.*status="(\d+)"} (\S+)', server.send("/metrics")[1].decode())
    total, faults = (sum(float(count) for status, count in counts if status.startswith(start)) for start in ("", "500"))
    return (
        f"{minutes} min of mixed requests, ever-new parameters",
        f"{total:,.0f} requests, {faults:.0f} with status 500, {lost:.0f} lost; MB by minute: {', '.join(memory)}",
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--soak-minutes", type=int, default=10)
    minutes = parser.parse_args().soak_minutes
    if not shutil.which("wrk"):
        sys.exit("wrk is not on the PATH; install it first (on Debian: apt-get install wrk)")
    compile_everything()
    rows = [throughput(), under_overload(), *([soak(minutes)] if minutes else [])]
    print(table(["load", "result"], rows), hardware(), sep="\n\n")


if __name__ == "__main__":
    main()
