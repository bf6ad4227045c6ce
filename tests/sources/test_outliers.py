import numpy as np
import pytest

from gseg_monitor.monitor.events import Event, Feature
from gseg_monitor.sources.outliers import Pool, with_outliers

TIME = "2024-01-01T00:00:00Z"


def explained(values, before=1.0):
    feature = Feature("latency", before, float(np.nanmean(values)))
    numbers = (9, 5, None, (5, 5), 9.0, 1.0, 0.0, -9.0)
    event = Event("a", "a", "m", "web", "change", "warning", *numbers, (feature,), "Up.", TIME)
    members = [(f"p{n}", np.array([99.0, value])) for n, value in enumerate(values)]
    pool = Pool(np.array([1704067140.0, 1704067200.0]), members)
    return with_outliers(event, {("web", "latency"): pool})


@pytest.mark.parametrize(
    ("values", "outliers"),
    [
        ([1.0, 1.1, 5, 0.9], ("p2",)),
        ([1.0, 0.1, 1.05, 0.95, np.nan], ("p1",)),
        ([1, 1.1, 0.9, 1, 5, 12], ("p5", "p4")),
        ([1, 4], ("p1",)),
        ([3, 3.1, 2.9, 3.4], ()),
        ([3, 3, 3, 4], ()),
        ([1, 2, 3], ()),
        ([5], ()),
    ],
)
def test_only_members_that_account_for_the_change_are_named(values, outliers):
    event = explained(values)
    assert (event.id, event.features[0].outliers) == ("a", outliers)
    assert (event.summary == "Up.") == (not outliers)
    assert Event.from_dict(event.to_dict()) == event


def test_the_summary_sets_them_beside_their_peers():
    assert explained([1.0, 1.1, 5, 0.9]).summary == (
        "Up. Unlike its peers: latency is 5 on p2, against 1 on the other 3."
    )
