from itertools import pairwise

import numpy as np
import pytest

from gseg_monitor.report.envelope import Envelope


@pytest.mark.parametrize("seed", range(20))
def test_buckets_equal_a_plain_reduction_however_rows_are_batched(seed):
    rng = np.random.default_rng(seed)
    rows = int(rng.integers(1, 3_000))
    values = rng.normal(size=(rows, 2))
    values[rng.random(values.shape) < 0.2] = rng.choice([np.nan, np.inf])
    cuts = [0, *sorted(rng.integers(0, rows, 12)), rows]
    envelope = Envelope(start=7)
    for first, stop in pairwise(cuts):
        envelope.add(7 + first, ["a", "b"], values[first:stop], most=50)

    assert envelope.buckets <= 50 and (envelope.width == 1 or envelope.buckets > 25)
    for column, name in enumerate("ab"):
        expected = []
        for first in range(0, rows, envelope.width):
            cells = [v for v in values[first : first + envelope.width, column] if np.isfinite(v)]
            expected.append((min(cells), np.mean(cells), max(cells)) if cells else [np.nan] * 3)
        np.testing.assert_allclose(np.transpose(envelope.series(name)), expected, atol=1e-12)


def test_columns_may_come_and_go_and_rows_may_be_left_out():
    envelope = Envelope()
    envelope.add(0, ["a"], np.array([[1.0]]))
    envelope.add(1, ["b", "a"], np.array([[2.0, 3.0]]))
    envelope.add(3, ["b"], np.array([[4.0]]))
    np.testing.assert_equal(envelope.series("a")[1], [1, 3, np.nan, np.nan])
    np.testing.assert_equal(envelope.series("b")[1], [np.nan, 2, np.nan, 4])
