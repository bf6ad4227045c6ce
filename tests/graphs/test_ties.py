import numpy as np
import pytest

from gseg_monitor.graphs.ties import pair_priorities, pair_priority


@pytest.mark.parametrize("start", [0, 65_000, 10**12])
@pytest.mark.parametrize("seed", [0, 2**32 - 1])
def test_priorities_in_a_window_are_symmetric_distinct_and_unrelated_to_time(start, seed):
    a, b = np.add(np.triu_indices(1_000, 1), start)
    priorities = pair_priorities(seed, a, b)
    assert np.array_equal(priorities, pair_priorities(seed, b, a))
    assert np.diff(np.sort(priorities)).min() > 0
    assert 0 <= priorities.min() < priorities.max() < 2**32
    for trait in (a, b, b - a):
        assert abs(np.corrcoef(priorities, trait)[0, 1]) < 0.01


def test_priorities_stay_as_they_are_since_stored_windows_depend_on_them():
    assert [pair_priority(0, 0, 1), pair_priority(7, 123_456, 123_400)] == [3720129402, 590995007]
