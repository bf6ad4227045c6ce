import pickle

import numpy as np
import pytest

from gseg_monitor import InputError
from gseg_monitor.graphs.bags import bag_formula, text_bag
from gseg_monitor.graphs.prepare import as_points
from gseg_monitor.graphs.sliding_rows import SlidingBags, SlidingObjects


def test_a_window_of_texts_gives_the_distances_of_the_whole_set():
    rng, window = np.random.default_rng(0), 7
    texts = [" ".join(map(str, rng.zipf(1.5, rng.integers(30)))) for _ in range(120)]
    expected = as_points(texts).matrix()
    ring = SlidingBags(window, bag_formula(None, networks=False))
    for row, bag in enumerate(map(text_bag, texts)):
        earlier = np.arange(max(0, row - window), row)
        assert np.array_equal(ring.distances(bag)[earlier % window], expected[row, earlier])
        ring[row % window] = bag
        assert np.array_equal(ring[row % window], bag)


def test_memory_follows_the_window_and_not_the_vocabulary():
    ring = SlidingBags(10, bag_formula(None, networks=False))
    ring[0] = text_bag(" ".join(map(str, range(2_000))))
    for row in range(3_000):
        ring[row % 10] = text_bag(f"request {row} from host{row}")
    assert len(pickle.dumps(ring)) < 4_000


def test_a_window_of_objects_asks_the_callers_function():
    ring = SlidingObjects(3, lambda a, b: len(a ^ b))
    ring[0], ring[2] = {1}, {1, 2, 3}
    assert ring.distances({2}).tolist() == [2, 0, 2]
    assert ring[0] == {1}


def test_a_window_of_objects_refuses_what_is_no_distance():
    ring = SlidingObjects(3, lambda a, b: a - b)
    ring[0] = 5
    with pytest.raises(InputError, match="not -4"):
        ring.distances(1)
