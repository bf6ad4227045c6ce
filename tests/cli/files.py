"""Small inputs with known answers."""

import csv
import sys

import numpy as np

PROGRAM = [sys.executable, "-m", "gseg_monitor"]
QUIET = ("--false-alarm-every", "1e7")
NEW_YEAR_2024 = 1_704_067_200


def noise(rows, columns=5, seed=0):
    return np.random.default_rng(seed).normal(size=(rows, columns))


def step(rows=1_000, at=700, until=None, seed=0):
    """Column `b` rises by 8 standard deviations."""
    values = noise(rows, seed=seed)
    values[at:until, 1] += 8
    return values


def write_csv(folder, values, names="abcde", **more_columns):
    """`values` as the first of `names`, after any further columns given as keywords."""
    path = folder / "rows.csv"
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow([*more_columns, *names[: values.shape[1]]])
        writer.writerows(zip(*more_columns.values(), *values.T.tolist(), strict=True))
    return path


def minutes(rows):
    return NEW_YEAR_2024 + 60 * np.arange(rows)


def write_keyed(folder, streams, names="abcde"):
    """Streams of one length, interleaved, with their keys in the column `host`."""
    values = np.stack(list(streams.values()), axis=1)
    return write_csv(folder, values.reshape(-1, 5), names, host=list(streams) * len(values))
