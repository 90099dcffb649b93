import numba
import numpy as np
import pytest

from pricing.engines.spectral.price import solve_into
from pricing.numerics.jit import BOUNDS_CHECK, inlined
from pricing.numerics.simd import from_row, load, scratch, splat, store, total

# Without the checks these overruns would corrupt the test process.
pytestmark = pytest.mark.skipif(not BOUNDS_CHECK, reason="needs PRICER_BOUNDS_CHECK=1, as in `make test-bounds`")
LOAD, STORE, READ, WRITE = range(4)


@inlined
def touch(memory, access, index):
    if access == STORE:
        store(memory, index, splat(1.0))
    elif access == WRITE:
        memory[index] = 1.0
    return total(load(memory, index)) if access == LOAD else memory[index] if access == READ else 0.0


@numba.njit
def touch_from_second_row(array, on_stack, access, index):
    return touch(from_row(scratch(3) if on_stack else from_row(array, 0), 1), access, index)


@pytest.mark.parametrize("on_stack", [False, True])
@pytest.mark.parametrize(("access", "first", "last"), [(LOAD, -1, 1), (STORE, -1, 1), (READ, -8, 15), (WRITE, -8, 15)])
def test_both_ends_of_a_block_can_be_reached_and_not_passed(on_stack, access, first, last):
    for inside, outside in ((first, first - 1), (last, last + 1)):
        touch_from_second_row(np.zeros(24), on_stack, access, inside)
        with pytest.raises(IndexError, match="out of bounds"):
            touch_from_second_row(np.zeros(24), on_stack, access, outside)


def test_a_row_that_only_begins_inside_an_array_is_refused():
    with pytest.raises(IndexError):
        numba.njit(lambda array: total(load(array, 1)))(np.zeros(15))


def test_an_overrun_deep_in_a_real_kernel_reaches_python():
    with pytest.raises(IndexError):
        solve_into(np.empty(16), 1.0, 0.05, 0.0, 0.2, 2, np.inf)
