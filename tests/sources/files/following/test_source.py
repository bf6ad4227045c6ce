"""Following files through all that happens to them, with and without restarts."""

import gzip
import os
import random
import shutil
import time
from pathlib import Path

import orjson
import pandas as pd
import pytest

from gseg_monitor.errors import InputError
from gseg_monitor.sources.files.following import follower
from gseg_monitor.sources.files.source import FileSource
from gseg_monitor.tables.columns import Columns
from tests.sources.files.following.watcher import Watcher
from tests.support.reading import read_file
from tests.support.waiting import wait_until

HEADER = "ts,a\n"


def lines(start, stop):
    return "".join(f"{1_700_000_000 + row},{row}.5\n" for row in range(start, stop))


def append(path, text):
    with path.open("a") as file:
        file.write(text)


def pack(path):
    (packed := path.with_name(path.name + ".gz")).write_bytes(gzip.compress(path.read_bytes()))
    shutil.copystat(path, packed)


@pytest.fixture(params=[False, True], ids=["running", "restarting"])
def watch(request, monkeypatch):
    monkeypatch.setattr(follower, "QUIET_SECONDS", 0.05)
    watchers = []

    def start(path, **options):
        watchers.append(Watcher(path, request.param, **options))
        return watchers[-1]

    yield start
    for watcher in watchers:
        watcher.stop()


@pytest.fixture
def path(tmp_path):
    (tmp_path / "m.csv").write_text(HEADER + lines(0, 10))
    return tmp_path / "m.csv"


def test_a_file_that_does_not_exist_yet(watch, tmp_path):
    watcher = watch(path := tmp_path / "later" / "m.csv")
    assert not watcher.look().tables
    path.parent.mkdir()
    path.touch()
    watcher.look()
    append(path, HEADER + lines(0, 1))
    watcher.expect(1)


def test_a_half_written_line_waits_and_a_repeated_header_is_passed_over(watch, path):
    watcher = watch(path)
    append(path, lines(10, 11)[:-3])
    watcher.expect(10)
    append(path, ".5\n" + HEADER + lines(11, 12))
    watcher.expect(12)


@pytest.mark.parametrize("new_name", ["m.csv.1", "m.csv-20240101", "m-old.csv", "archived"])
@pytest.mark.parametrize("header", [HEADER, ""])
def test_a_renamed_file_is_read_to_its_end_first(watch, path, new_name, header):
    watcher = watch(path)
    watcher.expect(10)
    append(path.rename(path.with_name(new_name)), lines(10, 15).rstrip())
    path.write_text(header + lines(15, 16))
    watcher.expect(16)


def test_a_writer_may_go_on_in_the_renamed_file(watch, path):
    watcher = watch(path)
    watcher.expect(10)
    old = path.rename(path.with_name("m.csv.1"))
    path.touch()
    watcher.look()
    append(old, lines(10, 12))
    watcher.expect(12)
    append(path, HEADER + lines(12, 14))
    watcher.expect(14)


def test_a_deleted_file_that_is_still_open_is_read_to_its_end(path):
    watcher = Watcher(path, restarts=False)
    watcher.expect(10)
    append(path, lines(10, 15))
    path.unlink()
    path.write_text(HEADER + lines(15, 20))
    watcher.expect(20)
    watcher.stop()


@pytest.mark.parametrize("pattern", ["m.csv", "*.csv", "m.csv*", ""])
def test_several_rotations_with_packing_between_two_looks(watch, path, pattern):
    watcher = watch(path.parent / pattern)
    watcher.expect(10)
    append(path, lines(10, 15))
    pack(old := path.rename(path.with_name("m.csv.2")))
    old.unlink()
    path.with_name("m.csv.1").write_text(HEADER + lines(15, 20))
    path.write_text(HEADER + lines(20, 25))
    watcher.expect(25)


@pytest.mark.parametrize("pattern", ["m.csv", "m.csv*"])
def test_no_step_of_copying_truncating_and_packing_repeats_a_row(watch, path, pattern):
    watcher = watch(path.parent / pattern)
    watcher.expect(10)
    append(path, lines(10, 12))
    copy = path.with_name("m.csv.1")
    for step in (
        lambda: copy.write_bytes(path.read_bytes()[:50]),
        lambda: shutil.copy(path, copy),
        lambda: path.write_text(""),
        lambda: pack(copy),
        copy.unlink,
    ):
        step()
        watcher.expect(12)
    append(path, lines(12, 14))
    watcher.expect(14)


@pytest.mark.parametrize("header", [HEADER, ""])
def test_a_file_that_was_copied_and_then_packed_between_two_looks(watch, path, header):
    watcher = watch(path)
    watcher.expect(10)
    path.rename(path.with_name("m.csv.3"))
    path.write_text(header)
    watcher.expect(10)
    append(path, lines(10, 12))
    shutil.copy(path, path.with_name("m.csv.2"))
    path.write_text(header + lines(12, 14))
    pack(old := path.rename(path.with_name("m.csv.1")))
    old.unlink()
    path.write_text(header + lines(14, 16))
    watcher.expect(16)


def test_a_copy_on_the_inode_of_a_file_that_had_only_its_header(path):
    watcher = Watcher(path, restarts=True)
    path.write_text(HEADER)
    watcher.look()
    copy = path.rename(path.with_name("m.csv.1"))
    for file in (path, copy):
        file.write_text(HEADER + lines(0, 3))
    watcher.expect(3)


def test_rows_that_only_the_copy_has_are_not_lost(watch, path):
    watcher = watch(path)
    watcher.expect(10)
    append(path, lines(10, 12))
    shutil.copy(path, path.with_name("m.csv.1"))
    path.write_text(lines(12, 40))
    watcher.expect(40)


@pytest.mark.parametrize("stop", [12, 20, 99], ids=["shorter", "about as long", "longer"])
@pytest.mark.parametrize("in_place", [True, False], ids=["truncated", "replaced"])
def test_other_content_is_read_from_its_start(watch, path, stop, in_place):
    watcher = watch(path)
    watcher.expect(10)
    new = path if in_place else path.with_name("new")
    new.write_text(HEADER + lines(10, stop))
    new.replace(path)
    watcher.expect(stop)


def test_a_line_that_truncation_cut_off_is_not_taken_for_a_row(watch, path):
    watcher = watch(path)
    append(path, lines(10, 11)[:-4])
    watcher.expect(10)
    path.write_text(lines(10, 12))
    watcher.expect(12, rejected="m.csv")


def test_a_longer_copy_put_in_its_place_is_continued(watch, path):
    watcher = watch(path)
    watcher.expect(10)
    (new := path.with_name("new")).write_text(HEADER + lines(0, 15))
    new.replace(path)
    watcher.expect(15)


def test_rotations_from_before_the_first_start_are_not_read(watch, path):
    path.with_name("m.csv.1").write_text(HEADER + lines(90, 99))
    watcher = watch(path)
    watcher.expect(10)
    append(path, lines(10, 11))
    watcher.expect(11)


@pytest.mark.parametrize("seed", range(4))
def test_looks_at_random_moments_of_writing_and_rotating(watch, path, seed):
    rng = random.Random(seed)
    watcher = watch(path.parent / rng.choice(["m.csv", "m.csv*", "*.csv"]))
    watcher.expect(rows := 10)
    attention = rng.choice([0.05, 0.15, 0.3, 0.6])

    def stamp(file):
        """The file system's clock is too coarse for steps that follow each other this fast."""
        os.utime(file, ns=(time.time_ns(),) * 2)

    def maybe_look():
        if rng.random() < attention:
            watcher.look()

    for _ in range(5):
        append(path, lines(rows, rows := rows + rng.choice([1, 30, 400])))
        stamp(path)
        older = sorted(path.parent.glob("m.csv.*"), reverse=True)
        for old in older:
            _, _, age, *packed = old.name.split(".")
            old.rename(old.with_name(".".join(["m.csv", str(int(age) + 1), *packed])))
            maybe_look()
        rotated = path.with_name("m.csv.1")
        rng.choice([os.rename, shutil.copy])(path, rotated)
        stamp(rotated)
        maybe_look()
        path.write_text(rng.choice([HEADER, ""]))
        stamp(path)
        maybe_look()
        if rng.random() < 0.5:
            pack(rotated)
            maybe_look()
            rotated.unlink()
    watcher.expect(rows)


def test_a_spool_folder_of_mixed_files(watch, tmp_path):
    def frame(start, stop):
        rows = range(start, stop)
        return pd.DataFrame({"ts": [1_700_000_000 + i for i in rows], "a": [i + 0.5 for i in rows]})

    (tmp_path / "part-10.csv").write_text("a;ts\n" + "5,5;1700000005")
    (tmp_path / "part-9.csv").write_text(HEADER + lines(0, 5))
    (tmp_path / "part-11.bin").write_bytes(bytes(range(1, 9)) * 99)
    frame(6, 9).to_json(tmp_path / "part-12.jsonl.gz", orient="records", lines=True)
    frame(9, 20)[::-1].to_csv(tmp_path / "part-13.csv.tmp", index=False)
    watcher = watch(tmp_path)
    wait_until(lambda: len(watcher.look().streams.get(None, ())) == 9, "the first files")
    (tmp_path / "part-9.csv").unlink()
    (tmp_path / "part-11.bin").unlink()
    (tmp_path / "part-13.csv.tmp").rename(tmp_path / "part-13.csv")
    frame(20, 30).to_parquet(tmp_path / "part-14.parquet")
    watcher.expect(30, rejected="part-11.bin")


def test_files_that_grow_side_by_side(watch, tmp_path):
    watcher = watch(tmp_path / "*" / "m.csv", columns=Columns(key="host"))
    for row in range(4):
        for host in "ab":
            (tmp_path / host).mkdir(exist_ok=True)
            append(tmp_path / host / "m.csv", "ts,host,x\n" * (not row) + f"{row},{host},{row}.5\n")
        watcher.look()
    rows = [{"x": row + 0.5, "the time": row} for row in range(4)]
    wait_until(lambda: watcher.look().streams == {"a": rows, "b": rows}, "both streams")


def test_a_file_written_in_scraps_gives_what_the_finished_one_gives(watch, tmp_path):
    rng = random.Random(0)
    text = "Export\n\n;Zeit;Last;Art;Notiz\n" + "".join(
        f'{i};13.03.2024 10:{i // 60:02}:{i % 60:02};{i % 7},25;{rng.choice("xy")};"a\n{i}"\n'
        for i in range(120)
    )
    data, path = text.replace("\n", "\r\n").encode("utf-16"), tmp_path / "m.csv"
    watcher = watch(path)
    with path.open("wb", buffering=0) as file:
        while file.tell() < len(data):
            file.write(data[file.tell() : file.tell() + rng.randrange(1, 200)])
            watcher.look()
    wait_until(lambda: watcher.look().outcome == read_file(path).outcome, "the same rows")
    assert len(watcher.result.table) == 120


def test_an_unreadable_file_shows_in_the_health_until_it_is_replaced(watch, path):
    path.write_text("when,a\n1,0.5\n")
    watcher = watch(path, columns=Columns(time="ts"))
    watcher.look()
    assert "`time` names 'ts'" in watcher.health.problem
    path.write_text(HEADER + lines(0, 3))
    wait_until(lambda: watcher.look().tables, "rows")
    assert watcher.health.problem is None


def test_without_follow_it_ends_and_a_later_run_reads_only_what_is_new(path):
    watcher = Watcher(path, restarts=True, follow=False)
    watcher.expect(10)
    assert watcher.ended
    append(path, lines(10, 12).rstrip())
    watcher.expect(12)
    with pytest.raises(InputError, match="no such file"):
        Watcher(path.with_name("gone.csv"), restarts=True, follow=False).look()


def test_a_restart_inside_a_file_that_is_read_backwards(tmp_path):
    (path := tmp_path / "m.csv").write_text(HEADER + "".join(lines(0, 5000).splitlines(True)[::-1]))
    watcher = Watcher(path, restarts=True, follow=False)
    source = FileSource(watcher.options, Columns())
    source.open({})
    while not watcher.result.tables:
        watcher.batches += source.poll(0, 100)
    source.close()
    assert len(watcher.result.table) < 5000
    watcher.positions = {"": watcher.batches[-1].position}
    watcher.expect(5000)


def test_new_column_choices_apply_from_the_stored_position(path):
    watcher = Watcher(path, restarts=True)
    watcher.expect(10)
    watcher.batches, watcher.columns = [], Columns(keep=("ts",), ignore=("a",))
    append(path, lines(10, 11))
    assert watcher.look().streams == {None: [{"ts": 1_700_000_010}]}


def test_a_named_pipe_delivers_rows_while_it_is_open(tmp_path):
    os.mkfifo(path := tmp_path / "pipe")
    watcher = Watcher(path, restarts=False)
    assert not watcher.look().tables
    with path.open("w") as pipe:
        print(HEADER + lines(0, 2), end="", file=pipe, flush=True)
        watcher.expect(2)
    wait_until(lambda: watcher.look() and watcher.ended, "the end")


def test_a_position_of_the_first_version_is_understood(path):
    watcher = Watcher(path, restarts=True)
    stored = orjson.loads(Path(__file__).with_name("position-v1.json").read_bytes())
    watcher.positions = {"": stored}
    assert watcher.look().table.values[:, 0].tolist() == [row + 0.5 for row in range(4, 10)]
    watcher.positions = {"": stored | {"version": follower.POSITION_VERSION + 1}}
    with pytest.raises(InputError, match="newer version"):
        watcher.look()


@pytest.mark.parametrize("pattern", ["m.csv", "m*.csv"])
def test_the_source_is_down_while_its_path_matches_no_file(tmp_path, pattern, monkeypatch):
    monkeypatch.setattr(follower, "ROTATION_SECONDS", 0.05)
    watcher, path = Watcher(tmp_path / pattern, restarts=False), tmp_path / "m.csv"

    def problem():
        watcher.look()
        return watcher.health.problem or ""

    assert problem().endswith(f"{pattern} does not exist")
    assert "`path`" in watcher.health.remedy and not watcher.health.is_starting
    for remove in (path.unlink, lambda: path.rename(tmp_path / "m.csv.1")):
        path.write_text("a,b\n0.5,1.5\n")
        wait_until(lambda: not problem(), "the file")
        remove()
        wait_until(lambda: problem().endswith("no longer exists"), "the loss")
    watcher.stop()
