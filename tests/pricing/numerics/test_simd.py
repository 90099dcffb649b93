import numba
import numpy as np
import pytest
from scipy import special

from pricing.numerics import simd_math
from pricing.numerics.simd import from_row, load, store


@numba.njit
def elementary(x, out):
    for row in range(len(x) // 8):
        lanes = load(x, row)
        store(out[0], row, simd_math.exp(lanes))
        store(out[1], row, simd_math.expm1(lanes))
        store(out[2], row, simd_math.log(abs(lanes)))
        store(out[3], row, simd_math.cdf(lanes, simd_math.pdf(lanes)))


@numba.njit
def solve_in_place(columns, right):
    simd_math.factorise(from_row(columns, 0))
    store(right, 0, simd_math.solve(from_row(columns, 0), load(right, 0)))


def test_elementary_functions_match_scipy():
    sizes = np.geomspace(1e-14, 30, 4000)
    x = np.concatenate([sizes, -sizes])
    out = np.empty((4, len(x)))
    elementary(x, out)
    assert out[0] == pytest.approx(np.exp(x), rel=2e-14, abs=0)
    assert out[1] == pytest.approx(np.expm1(x), rel=5e-14, abs=0)
    assert out[2] == pytest.approx(np.log(np.abs(x)), rel=1e-13, abs=0)
    assert out[3] == pytest.approx(special.ndtr(x), rel=1e-10, abs=0)


def test_linear_solver_matches_numpy():
    rng = np.random.default_rng(0)
    matrix, right = rng.normal(size=(8, 8)) + 6 * np.eye(8), rng.normal(size=8)
    expected = np.linalg.solve(matrix, right)
    solve_in_place(matrix.T.copy(), right)
    assert right == pytest.approx(expected, rel=1e-12)
