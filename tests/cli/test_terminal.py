import re
import sys
import threading

import numba
import pytest

from gseg_monitor.cli import progress
from gseg_monitor.cli.listing import Listing
from tests.cli.files import minutes, step, write_csv


@pytest.fixture
def terminal(capsys, monkeypatch):
    """Makes a captured stream pass for a terminal."""

    def pretend(stream, columns=80):
        monkeypatch.setattr(stream, "isatty", lambda: True)
        for name, value in {"TERM": "xterm", "COLUMNS": str(columns), "NO_COLOR": ""}.items():
            monkeypatch.setenv(name, value)

    return pretend


class Impatient(threading.Timer):
    """Fires before `start` returns."""

    def start(self):
        self.function()

    def join(self):
        pass


def plain(text):
    return re.sub(r"\x1b\[[\d;]*m", "", text)


@pytest.mark.parametrize("columns", [80, 140])
@pytest.mark.parametrize("name", ["replay", "scan", "segment"])
def test_output_fits_the_screen(command, terminal, tmp_path, name, columns):
    values = step(until=850)
    values[700:850] += 6
    names = [f"http_server_request_duration_{each}" for each in "abcde"]
    terminal(sys.stdout, columns)
    shown = command(name, write_csv(tmp_path, values, names, ts=minutes(1_000))).out
    assert shown != plain(shown) and f"{names[1]} rose" in " ".join(shown.split())
    assert max(map(len, plain(shown).splitlines())) <= columns


def test_columns_line_up_past_wide_characters(capsys):
    listing = Listing({"KEY": 4}, "WHAT")
    listing.add({"KEY": "東京", "TIME": None}, "one")
    listing.add({"KEY": "rome", "TIME": None}, "two")
    assert capsys.readouterr().out == "KEY   WHAT\n東京  one\nrome  two\n"


@pytest.mark.parametrize(
    ("words", "title"), [("replay", "Reading"), ("scan --method permutation", "Testing")]
)
def test_slow_work_shows_a_bar_only_on_a_terminal(
    command, terminal, monkeypatch, tmp_path, words, title
):
    monkeypatch.setattr(progress, "Timer", Impatient)
    path = write_csv(tmp_path, step(300, at=250))
    assert "\x1b" not in command(*words.split(), path).err
    terminal(sys.stderr)
    assert re.search(rf"{title} .*100%", plain(command(*words.split(), path).err))


def test_compiling_is_announced_once(capsys):
    with progress.commentary():
        numba.njit(lambda: 1)()
        numba.njit(lambda: 2)()
    assert capsys.readouterr().err.count("Compiling") == 1
