import json
from dataclasses import replace

import numpy as np
import pytest

import gseg_monitor as gm
from gseg_monitor.comparison.groups import compare_groups
from tests.comparison.test_compare import rows, table

pytestmark = pytest.mark.filterwarnings("error")


def pods(count, seed=0):
    """They share a cycle that is larger than any fault, and their memory differs a little."""
    cycle = 20 * np.sin(np.arange(120) / 20)[:, None]
    return {pod: rows(100 * seed + pod, 120) + cycle + [0, 0, pod / 10] for pod in range(count)}


def changed(groups, baselines=()):
    tables = {key: x if hasattr(x, "names") else table(x) for key, x in groups.items()}
    return {each.key: each for each in compare_groups([tables], baselines) if each.changed}


@pytest.mark.parametrize("count", [2, 3, 10])
def test_twins_do_not_differ(count):
    assert [seed for seed in range(15) if changed(pods(count, seed))] == []


@pytest.mark.parametrize(("count", "odd"), [(3, {1}), (10, {4}), (10, {4, 9})])
def test_only_the_odd_pods_differ_from_their_peers(count, odd):
    groups = pods(count)
    for pod in odd:
        groups[pod][:, 0] += 8
    found = changed(groups)
    assert set(found) == odd
    (latency,) = found[min(odd)].features
    assert (latency.name, latency.after - latency.before) == ("latency", pytest.approx(8, abs=2))


def test_of_two_groups_the_suspect_comes_first_and_a_baseline_is_not_tested():
    groups = pods(2)
    groups[1][:, 0] += 8
    assert list(changed(groups)) == [1, 0]
    assert list(changed(groups, {1})) == [0]


def test_a_canary_is_compared_only_over_the_span_that_it_ran():
    groups = pods(2)
    groups[0][:60] += 500
    assert changed({0: groups[0], 1: table(groups[1]).take(slice(90, None))}) == {}


def test_a_canary_that_goes_bad_late_or_lacks_a_column_differs():
    late, lacking = pods(2), pods(2)
    late[1][110:, 1] += 200
    lacking[1][:, 2] = np.nan
    assert changed(late, {0})[1].features[0].name == "cpu"
    assert changed(lacking, {0})[1].summary == "Here memory has no values."


def test_a_category_that_only_names_the_group_is_no_difference():
    groups = {k: replace(table(x), categories={"pod": [f"p{k}"] * 120}) for k, x in pods(2).items()}
    assert changed(groups) == {}


def test_groups_that_never_ran_together_cannot_be_compared():
    whole = table(rows(0))
    found = compare_groups([{"old": whole.take(slice(100)), "new": whole.take(slice(100, None))}])
    assert [each.verdict for each in found] == ["too_few_rows"] * 2


def untidy(rng):
    count, width = rng.choice([1, 2, 3, 5, 20, 21, 25, 60]), rng.integers(4)
    values = rng.normal(size=(count, width)) * rng.choice([0, 1e-9, 1, 1e9], width)
    values = values + rng.choice([0, 5], width)
    values[rng.random(values.shape) < rng.choice([0, 0.5, 0.95, 1], width)] = np.nan
    times = rng.choice([0, 30]) + np.arange(count) * rng.choice([0, 1.0, 60])
    times[rng.random(count) < rng.choice([0, 0, 0.3, 1])] = np.nan
    categories = (
        {"code": rng.choice(["a", "b", None], count).tolist()} if rng.random() < 0.3 else {}
    )
    return gm.Table(
        tuple("xyz"[:width]), values, categories, times=times if rng.random() < 0.7 else None
    )


def test_any_tables_give_an_answer_in_json():
    rng = np.random.default_rng(0)
    for _ in range(150):
        one, other = ({key: untidy(rng) for key in range(rng.integers(1, 5))} for _ in range(2))
        for found in [*gm.compare(one, other), *compare_groups([one]), *compare_groups([one], {0})]:
            json.dumps(found.to_dict(), allow_nan=False)
            assert 0 <= found.p_value <= 1
