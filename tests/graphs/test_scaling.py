import numpy as np
import pytest

from gseg_monitor.graphs.prepare import as_points
from gseg_monitor.tables.table import Table

pytestmark = pytest.mark.filterwarnings("error")
NOISE = np.random.default_rng(0).normal(size=400)


def table_of(*columns):
    return Table(tuple(map(str, range(len(columns)))), np.column_stack(columns))


def scaled(*columns):
    return as_points(table_of(*columns), scale=True).columns


def test_units_and_offsets_make_no_difference():
    huge, tiny = scaled(1e9 + 1e7 * NOISE, 0.01 + 1e-3 * NOISE)
    assert huge == pytest.approx(tiny, abs=1e-9)
    assert huge.std() == pytest.approx(1, rel=0.1)


def test_a_wild_cell_does_not_flatten_its_column():
    (column,) = scaled(np.r_[NOISE[:-1], 1e308])
    assert column[:-1].std() == pytest.approx(1, rel=0.1)


def test_constant_and_empty_columns_count_for_nothing():
    rounding = np.where(NOISE > 0, 0.3, 0.1 + 0.2)
    assert not scaled(np.full(400, 7.0), np.full(400, np.nan), rounding).any()


def test_a_mostly_constant_column_counts_as_much_as_any():
    (column,) = scaled(np.where(np.arange(400) < 380, 0, 1e-6))
    assert column.std() == pytest.approx(1)


def test_a_gap_is_filled_so_that_it_looks_like_the_rest():
    (column,) = scaled(np.r_[NOISE[:250], np.inf, -np.inf, np.full(148, np.nan)])
    assert column[250:].std() == pytest.approx(column[:250].std(), rel=0.2)


@pytest.mark.parametrize("metric", ["euclidean", "manhattan", "cosine", "hamming", "mahalanobis"])
def test_extreme_cells_leave_every_distance_finite(metric):
    cells = np.random.default_rng(0).choice([1e308, -1e308, 5e-324, 0, np.nan, 1], size=(3, 60))
    table = table_of(*cells, np.r_[1e-200 * NOISE[:59], 1e300], 1e-300 * NOISE[:60])
    assert np.isfinite(as_points(table, metric, scale=True).matrix()).all()


def test_many_categories_take_few_columns_and_the_common_ones_stay_apart():
    cells = [f"rare{row}" for row in range(500)] + ["a", "b"] * 5
    matrix = as_points(Table((), np.empty((510, 0)), {"path": cells})).columns.T
    assert matrix.shape == (510, 64)
    assert matrix[:, :2].sum(axis=0).tolist() == [5, 5]
