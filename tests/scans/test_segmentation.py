import json

import numpy as np
import pytest

import gseg_monitor as gm
from tests.scans.samples import noise, shifted

N = 240
TIME = np.linspace(0, 1, N)[:, None]


def locations(x, **options):
    return [change.location for change in gm.segment(x, **options)]


def test_noise_has_no_change_at_the_promised_rate():
    series = [noise(100, 1 + seed % 5, seed) for seed in range(100)]
    series += [np.random.default_rng(seed).poisson(0.5, (100, 3)) for seed in range(50)]
    assert sum(bool(gm.segment(x)) for x in series) <= 0.05 * len(series)


@pytest.mark.parametrize("search", ["circular", "binary"])
def test_a_b_a_b_a(search):
    x = noise(250, 5) + 2 * (np.arange(250)[:, None] // 50 % 2)
    changes = gm.segment(x, search=search)
    assert [change.location for change in changes] == [50, 100, 150, 200]
    assert not changes.dependent


def test_only_the_circular_search_sees_a_short_burst():
    x = shifted(noise(1200, 5), 600, 607, 4)
    assert locations(x) == [600, 607]
    assert locations(x, search="binary") == []


def test_changes_of_spread_and_correlation():
    x = noise(450, 10)
    x[150:300] *= 2
    x[300:] = 0.3 * x[300:] + noise(150, 1, 1)
    assert locations(x) == pytest.approx([150, 300], abs=3)


SMOOTH = {
    "gentle trend": 3 * TIME + noise(N, 1),
    "steep trend": 30 * TIME + noise(N, 3),
    "exact line": TIME,
    "exact growth": np.exp(5 * TIME),
    "s-curve": np.tanh(6 * TIME - 3) + 0.04 * noise(N, 1),
    "wave": np.sin(20 * TIME) + 0.2 * noise(N, 1),
    "rising sawtooth": np.arange(N)[:, None] % 30 + 30 * TIME + 0.3 * noise(N, 1),
    "autocorrelated": noise(N, 1, memory=0.9),
    "autocorrelated in many columns": noise(N, 40, memory=0.4),
    "random walk": noise(N, 3).cumsum(0),
    "repeated rows": noise(N // 5, 3).repeat(5, 0),
}


@pytest.mark.parametrize("name", SMOOTH)
def test_drift_is_not_chopped_up(name):
    changes = gm.segment(SMOOTH[name])
    assert changes == []
    assert changes.dependent
    assert gm.segment(SMOOTH[name], dependence=False)


BROKEN = {
    "step in autocorrelated noise": shifted(noise(N, 1, memory=0.8), 100, N, 5),
    "step on a trend": shifted(10 * TIME + noise(N, 1), 100, N, 5),
    "small step on a steep trend": shifted(1000 * TIME + noise(N, 1), 100, N, 20),
    "step on a wave": shifted(np.sin(12 * TIME) + 0.1 * noise(N, 1), 100, N, 1),
    "step in one column of many": shifted(noise(N, 30, memory=0.6), 100, N, 6 * np.eye(30)[3]),
    "spread": noise(N, 5, memory=0.5) * np.where(np.arange(N)[:, None] < 100, 1, 3),
    "bend": np.abs(np.arange(N)[:, None] - 100) + noise(N, 1),
}


@pytest.mark.parametrize("name", BROKEN)
def test_a_break_in_dependent_rows_is_found(name):
    assert locations(BROKEN[name]) == pytest.approx([100], abs=3)


def test_a_stray_row_is_no_change():
    for x in (noise(N, 2), noise(N, 2, memory=0.8), np.zeros((N, 2))):
        assert locations(shifted(x, 90, 91, 1e6)) == []


def test_zeros_then_noise():
    assert locations(np.r_[np.zeros((300, 2)), noise(300, 2)]) == [300]


def test_constant_columns_are_no_change():
    assert locations(np.ones((1000, 3))) == []
    assert locations(np.c_[noise(300, 1), np.full(300, 7.0)]) == []


def test_steps_without_noise():
    assert locations(np.repeat([0.0, 5.0, 0.0, 1.0], 40)) == [40, 80, 120]


@pytest.mark.parametrize("cell", [np.nan, np.inf])
def test_scale_and_a_bad_cell_do_not_hide_a_step(cell):
    x = np.c_[1e9 + 1e3 * noise(600, 1), 0.01 + shifted(noise(600, 1, 1), 503, 600, 10) / 1000]
    x[200, 1] = cell
    assert locations(x) == [503]


def test_huge_steps_are_ranked_by_their_size():
    x = shifted(shifted(noise(1200, 2), 400, 1200, 30), 800, 1200, 3000)
    smaller, larger = gm.segment(x)
    assert (smaller.location, larger.location) == (400, 800)
    assert -np.inf < larger.log10_p < smaller.log10_p < -100
    assert json.loads(json.dumps(larger.to_dict(), allow_nan=False))["location"] == 800


def test_texts_callables_and_other_graphs():
    random = np.random.default_rng(0)
    vocabularies = [["ok", "get", "user", "cart"]] * 40 + [["ok", "get", "timeout", "retry"]] * 40
    assert locations([" ".join(random.choice(words, 12)) for words in vocabularies]) == [40]
    x = shifted(noise(80, 3), 30, 80, 3)
    assert locations(x, metric=lambda a, b: np.abs(a - b).max()) == [30]
    assert locations(np.abs(x[:, None] - x).sum(2), metric="precomputed") == [30]
    for graph in ("knn", "mdp"):
        assert locations(x, graph=graph, k=3) == [30]


def test_min_size_is_kept():
    x = shifted(noise(200, 5), 100, 110, 4)
    assert locations(x) == [100, 110]
    assert np.diff([0, *locations(x, min_size=25), 200]).min() >= 25


def test_any_short_series_gets_an_answer():
    random = np.random.default_rng(0)
    for _ in range(80):
        n, min_size = random.integers(10, 45), random.integers(3, 6)
        steps = random.standard_cauchy((n, random.integers(1, 5))).round(random.integers(-1, 2))
        changes = gm.segment(steps.cumsum(0), min_size=min_size)
        assert np.diff([0, *(change.location for change in changes), n]).min() >= min_size
        assert all(0 <= change.p_value <= 0.05 for change in changes)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"min_size": 30}, "at least 60 rows, not 40"),
        ({"min_size": 1}, "min_size"),
        ({"search": "binay"}, "did you mean 'binary'"),
        ({"graph": "tree"}, "graph must be one of"),
        ({"alpha": 0}, "between 0 and 1"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(gm.InputError, match=message):
        gm.segment(noise(40, 2), **options)
