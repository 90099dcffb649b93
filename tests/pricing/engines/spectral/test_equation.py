import numba
import numpy as np
import pytest

from pricing.engines.spectral.equation import NODE_TERM_ROWS, fill_node_terms, residual
from pricing.engines.spectral.pieces import BOUNDARY_ROWS, PIECES
from pricing.engines.spectral.plan import HIGH, Parameters
from pricing.engines.spectral.price import solve_into
from pricing.numerics.simd import WIDTH, from_row, load, scratch, store
from pricing.numerics.simd_math import solve


@numba.njit
def residual_and_inverse_jacobian(pieces, piece, params, y):
    boundary, node_terms, jacobian = from_row(pieces, 0), scratch(NODE_TERM_ROWS), scratch(WIDTH)
    values, inverse, identity = np.empty(WIDTH), np.empty((WIDTH, WIDTH)), np.eye(WIDTH)
    fill_node_terms(node_terms, boundary, piece, params)
    store(values, 0, residual(node_terms, boundary, piece, params, load(y, 0), jacobian, True))
    for column in range(WIDTH):
        store(inverse, column, solve(jacobian, load(identity, column)))
    return values, inverse.T


@pytest.mark.parametrize(
    "params",
    [
        pytest.param(Parameters(1.0, 0.05, 0.0, 0.2), id="no yield"),
        pytest.param(Parameters(2.0, 0.08, 0.03, 0.4), id="yield below rate"),
        pytest.param(Parameters(3.0, 0.02, 0.07, 0.3), id="yield above rate"),
        pytest.param(Parameters(3.0, 0.03, -0.04, 0.3), id="negative yield"),
        pytest.param(Parameters(30.0, 0.03, -0.2, 0.5), id="complemented terms"),
    ],
)
def test_the_jacobian_matches_central_differences_of_the_residual(params):
    pieces = np.empty(BOUNDARY_ROWS * WIDTH)
    assert solve_into(pieces, *params, HIGH, np.inf)
    for piece in range(int(pieces[PIECES])):
        # Off the solution, where left = right would hide a term divided by the wrong side.
        y = 1.05 * pieces.reshape(-1, WIDTH)[1 + 2 * piece]
        step = 1e-6 * y.min()
        up, down = (
            np.array([residual_and_inverse_jacobian(pieces, piece, params, y + bump)[0] for bump in bumps]).T
            for bumps in (step * np.eye(WIDTH), -step * np.eye(WIDTH))
        )
        inverse = residual_and_inverse_jacobian(pieces, piece, params, y)[1]
        assert inverse @ (up - down) / (2 * step) == pytest.approx(np.eye(WIDTH), abs=1e-6)
