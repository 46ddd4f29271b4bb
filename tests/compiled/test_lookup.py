import numpy as np
import pytest

from tidepath.compiled.lookup import positions_in


@pytest.mark.parametrize("count", [0, 1, 2, 3, 64, 1001])
def test_positions_are_those_of_a_dictionary(count):
    rng = np.random.default_rng(count)
    rising = np.sort(rng.choice(3 * count + 1, count, replace=False)) - count
    wanted = np.append(rng.integers(-count - 2, 2 * count + 3, 500), [-(2**63), 2**63 - 1])
    known = {number: at for at, number in enumerate(rising.tolist())}
    assert positions_in(rising, wanted).tolist() == [known.get(one, -1) for one in wanted.tolist()]
