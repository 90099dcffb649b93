"""How much a file may hold and cost. The library has no limit of its own; a host sets them."""

import math
import sys
from typing import NamedTuple


class Limits(NamedTuple):
    max_rows: int = sys.maxsize
    max_cells: int = sys.maxsize
    max_unpacked_bytes: int = sys.maxsize
    max_json_book_bytes: int = sys.maxsize
    max_scenario_values: int = sys.maxsize
    max_book_seconds: float = math.inf
