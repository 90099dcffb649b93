import subprocess
import sys
from datetime import timedelta
from pathlib import Path

import pandas as pd
import pytest

from tests.pricing.tables.files import RATE, quotes


def test_the_recipe_maps_chains_over_two_workers(tmp_path):
    levels = {"AAA": 0.2, "BBB": 0.5}
    for day in (0, 1):
        # Calls alone, which are worth the same as Americans.
        frames = [pd.DataFrame(quotes(level=level)[::2]).assign(underlying=name) for name, level in levels.items()]
        frame = pd.concat(frames).drop(columns="symbol")
        frame[["quote_date", "expiration"]] += timedelta(7 * day)
        frame.loc[frame["underlying"] == "BBB", ["bid", "ask"]] *= 100**day
        frame.to_parquet(tmp_path / f"{day}.parquet")
    recipe = Path(__file__).parents[1] / "examples/many_chains.py"
    subprocess.run([sys.executable, recipe, tmp_path, str(RATE), tmp_path / "answer"], check=True, timeout=200)
    answer = pd.read_parquet(tmp_path / "answer")
    at_the_money = answer[answer["strike"] == 100].groupby(["quote_date", "underlying"])["volatility"].mean()
    assert at_the_money.tolist() == pytest.approx([0.2, 0.5, 0.2], abs=1e-3)
    assert answer["error"].dropna().str.startswith("price:").tolist() == [True]
