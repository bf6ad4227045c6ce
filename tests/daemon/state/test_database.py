import random
import sqlite3
from contextlib import closing

import pytest

from gseg_monitor.daemon.state.database import Database, WriteFailed
from gseg_monitor.errors import InputError


def foreign(_):
    with closing(sqlite3.connect(":memory:")) as connection:
        connection.execute("CREATE TABLE other (x)")
        return connection.serialize()


DAMAGE = {
    "emptied": lambda data: b"",
    "cut": lambda data: data[: len(data) // 2],
    "noise": lambda data: random.Random(0).randbytes(len(data)),
    "pages overwritten": lambda data: data[:49_152].ljust(len(data), b"\xff"),
    "schema overwritten": lambda data: data.replace(b"CREATE TABLE", b"\xfeREATE TABLE"),
    "another program's": foreign,
}


@pytest.mark.parametrize("damage", DAMAGE.values(), ids=DAMAGE)
def test_a_damaged_file_is_refused_and_left_alone(tmp_path, damage):
    Database(tmp_path).close()
    path = tmp_path / "state.db"
    path.write_bytes(damaged := damage(path.read_bytes()))
    with pytest.raises(InputError, match=r"state\.db is damaged"):
        Database(tmp_path)
    assert path.read_bytes() == damaged


def test_an_interrupted_first_start_is_no_damage(tmp_path):
    (tmp_path / "state.db.new").write_bytes(b"half")
    with closing(Database(tmp_path)) as database:
        assert database.read("SELECT count(*) FROM events") == [(0,)]


def test_a_folder_that_cannot_be_made_is_named(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match=r"cannot use state_dir .*file"):
        Database(tmp_path / "file")


def test_a_full_disk_stores_nothing_of_the_transaction(store):
    database = store.database
    with pytest.raises(WriteFailed, match="disk is full"), database.transaction() as connection:
        connection.execute("PRAGMA max_page_count = 40")
        connection.execute("INSERT INTO positions VALUES ('web', '', 'file', '{}')")
        connection.execute("INSERT INTO positions VALUES ('db', '', 'file', zeroblob(1000000))")
    assert (store.monitors(), database.failures) == (set(), 1)
