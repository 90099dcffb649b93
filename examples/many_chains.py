"""Answers a chain for each date and underlying in a folder of end-of-day Parquet files, on a Dask cluster.

python examples/many_chains.py FOLDER RATE OUT.parquet
"""

import sys
from pathlib import Path

import pandas as pd
from dask.distributed import Client

import pricing

KEYS = ["quote_date", "underlying"]


def chains_of(path: Path, rate: float) -> pd.DataFrame:
    """A chain that is refused becomes one row with its error."""
    answers = []
    for key, quotes in pd.read_parquet(path).groupby(KEYS):
        try:
            answer = pricing.chain(quotes, rate=rate, threads=1).to_pandas()
        except pricing.PricingError as error:
            answer = pd.DataFrame({"error": [str(error)]})
        answers.append(answer.assign(**dict(zip(KEYS, key, strict=True))))
    return pd.concat(answers)


if __name__ == "__main__":
    folder, rate, target = sys.argv[1:]
    # Reading holds the interpreter, so processes share the work better than threads.
    with Client(n_workers=2, threads_per_worker=1, dashboard_address=None) as client:
        futures = client.map(chains_of, sorted(Path(folder).glob("*.parquet")), rate=float(rate))
        pd.concat(client.gather(futures)).to_parquet(target)
