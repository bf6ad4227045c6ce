import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy.spatial.distance import cdist

from gseg_monitor import InputError, similarity_graph
from gseg_monitor.graphs.prepare import as_points
from gseg_monitor.graphs.terms import term_frequencies
from gseg_monitor.tables.table import Table

X = np.random.default_rng(0).poisson(3, size=(40, 5)).astype(float)
SCIPY_NAMES = {"euclidean": "euclidean", "manhattan": "cityblock", "cosine": "cosine"}


@pytest.mark.parametrize("metric", [*SCIPY_NAMES, "hamming", "mahalanobis"])
def test_vector_distances_equal_scipys(metric):
    options = {"VI": np.linalg.inv(np.cov(X.T))} if metric == "mahalanobis" else {}
    expected = cdist(X, X, SCIPY_NAMES.get(metric, metric), **options)
    assert as_points(X, metric).matrix() == pytest.approx(expected, abs=1e-9)


def test_a_row_of_zeros_is_at_right_angles_to_all_but_its_like():
    distances = as_points([[0, 0], [0, 0], [3, 4]], "cosine").matrix()
    assert distances[0].tolist() == pytest.approx([0, 0, 1])


def test_mahalanobis_ignores_units_and_columns_that_add_nothing():
    wider = np.c_[X * [1e9, 1, 1e-3, 1, 1], np.ones(40), X[:, 1] + X[:, 3]]
    expected = as_points(X, "mahalanobis").matrix()
    assert as_points(wider, "mahalanobis").matrix() == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("metric", SCIPY_NAMES)
def test_text_distances_are_those_of_relative_frequencies(metric):
    rng = np.random.default_rng(0)
    texts = [" ".join(map(str, rng.zipf(1.3, rng.integers(1, 200)))) for _ in range(30)]
    dense = pd.DataFrame(map(term_frequencies, texts)).fillna(0)
    expected = cdist(dense, dense, SCIPY_NAMES[metric])
    assert as_points(texts, metric).matrix() == pytest.approx(expected, abs=1e-9)


def test_networks_have_the_papers_two_dissimilarities():
    networks = [[(1, 2), (2, 3), (3, 4), (4, 5)], [(2, 1), (1, 2)], [("1", "5")], []]
    assert as_points(networks, "edges").matrix()[0].tolist() == [0, 3, 5, 4]
    assert as_points(networks).matrix()[0].tolist() == [0, 1.5, 2.5, 2]


def test_networks_may_be_adjacency_matrices():
    matrices = np.array([np.zeros((3, 3)), np.eye(3, k=1), 1 - np.eye(3)])
    assert as_points(matrices, "edges").matrix()[0].tolist() == [0, 2, 3]


def test_hamming_compares_strings_place_by_place():
    assert as_points(["ACGT", "ACGA", "TGCA"], "hamming").matrix()[0].tolist() == [0, 0.25, 1]


@pytest.mark.parametrize(
    ("x", "metric"),
    [
        (X.tolist(), None),
        (X.astype(np.uint8), None),
        (X.astype(object), None),
        (np.asfortranarray(X), None),
        (X.reshape(40, 5, 1), None),
        (pd.DataFrame(X, columns=list("abcde")), None),
        (pl.DataFrame(X, schema=list("abcde"), orient="row"), None),
        ([dict(zip("abcde", row, strict=True)) for row in X], None),
        (Table(tuple("abcde"), X), None),
        (cdist(X, X), "precomputed"),
        (pd.DataFrame(cdist(X, X)), "precomputed"),
        (X, lambda a, b: np.linalg.norm(a - b)),
        (dict(zip("abcde", X.T, strict=True)), lambda a, b: np.linalg.norm(a - b)),
        (pd.DataFrame(X), lambda a, b: np.linalg.norm(a - b)),
        ([{"v": row} for row in X], lambda a, b: np.linalg.norm(a["v"] - b["v"])),
    ],
)
def test_every_form_of_the_same_rows_gives_the_same_graph(x, metric):
    assert np.array_equal(similarity_graph(x, metric=metric).edges, similarity_graph(X).edges)


def test_a_callable_is_asked_once_for_each_pair():
    asked = []
    similarity_graph(range(30), metric=lambda a, b: asked.append((a, b)) or abs(a - b))
    later = [frozenset(pair) for pair in asked if 0 not in pair]  # row 0 also seeds the ties
    assert len(later) == len(set(later)) == 29 * 28 // 2


def test_categories_count_beside_numbers():
    table = Table(("load",), np.array([[0.0], [0], [1]]), {"zone": ["a", "b", None]})
    assert as_points(table).matrix()[0] ** 2 == pytest.approx([0, 2, 3])
    assert as_points(table, "hamming").matrix()[0].tolist() == [0, 0.5, 1]


def test_a_frames_identifiers_are_left_out_with_a_notice():
    frame = pd.DataFrame(X, columns=list("abcde")).assign(trace=[f"x{n}y" for n in range(40)])
    with pytest.warns(UserWarning, match="'trace' is left out"):
        assert np.array_equal(similarity_graph(frame).edges, similarity_graph(X).edges)


@pytest.mark.parametrize("changed", ["numbers", "texts"])
def test_neither_numbers_nor_texts_drown_the_other(changed):
    rng, late = np.random.default_rng(0), np.arange(100) >= 50
    values = 1e6 * (rng.normal(size=(100, 3)) + 4 * late[:, None] * (changed == "numbers"))
    words = rng.integers(8, size=(100, 20)) + 8 * late[:, None] * (changed == "texts")
    table = Table(tuple("abc"), values, texts=[" ".join(map(str, row)) for row in words])
    sides = late[similarity_graph(table, k=1).edges]
    assert (sides[:, 0] != sides[:, 1]).sum() < 5


@pytest.mark.parametrize(
    ("x", "metric", "message"),
    [
        ("rows.csv", None, "expected rows"),
        (None, None, "expected rows"),
        ([[1, 2], [3, np.nan]], None, "row 1, column .* is missing"),
        ([1, 1e200], None, "row 1, .* beyond 1e.150"),
        (np.empty((5, 0)), None, "no features"),
        (X[:5], "mahalanobis", "more rows than features"),
        (X, "edges", "hold none"),
        (["a b", "c"], "mahalanobis", "cannot compare texts"),
        (["AC", "A"], "hamming", "row 1 has 1"),
        (X, "precomputed", "square"),
        ([["a"]], "precomputed", "square array of numbers"),
        ([[0, 1], [2, 0]], "precomputed", "row 0, column 1; it must be symmetric"),
        ([[0, -1], [-1, 0]], "precomputed", "not negative"),
        ([[0, np.nan], [np.nan, 0]], "precomputed", "finite"),
        ([[1, 0.2], [0.2, 1]], "precomputed", "from itself"),
        ([1, 2], lambda a, b: None, "not None for rows 0 and 1"),
        ([1, 2], lambda a, b: np.nan, "not nan"),
    ],
)
def test_rows_that_cannot_be_compared_are_refused(x, metric, message):
    with pytest.raises(InputError, match=message):
        similarity_graph(x, metric=metric)
