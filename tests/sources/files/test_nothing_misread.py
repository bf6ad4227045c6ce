"""Input that could pass for something else."""

import pytest

from gseg_monitor.errors import InputError

START, ROWS = 1_700_000_000, range(150)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ('up{{job="a",zone="b"}} {row}.5 {time}000', "Prometheus' text format"),
        ("servers.a.cpu {row}.5 {time}", "Graphite"),
        ("put cpu {time} {row}.5 host=a", "OpenTSDB"),
        ("cpu:{digit}|g", "StatsD"),
        ("ts={time} cpu={row}.5 host=a", "logfmt"),
        ("<point time='{time}' cpu='{row}'/>", "XML"),
        ('cpu,host=a state="ok" {time}', "no number was read"),
        ('{{"ts": {time}, "host": "a", "cpu": "user={row}"}}', "no number was read.*--category"),
        ('{{"ts": {time}, "host": "a", "cpu": null}}', "no number was read"),
        ('{{"ts": {time}, "metric": "m{digit}", "value": ""}}', "no number was read"),
    ],
)
def test_input_without_a_number_is_an_error_that_names_its_likely_format(read, line, words):
    lines = (line.format(row=row, time=START + row, digit=row % 3) for row in ROWS)
    with pytest.raises(InputError, match=words):
        read("\n".join(lines))


def test_plain_categories_need_no_number(read):
    rows = "".join(f"{START + row},{['up', 'down'][row % 7 == 0]}\n" for row in ROWS)
    assert list(read(f"time,state\n{rows}").table.categories) == ["state"]


@pytest.mark.parametrize(
    "time", ["13-03 10:{row:02}:00", "10:{row:02}:00", "{row}.5", "2024-03-13 10:{row:02}"]
)
def test_a_rising_byte_count_is_a_feature_beside_a_column_called_time(read, time):
    rows = (f"{time.format(row=row)},{1_400_000_000 + row**2},{row % 7}.5\n" for row in range(60))
    assert read("time,buff,usr\n" + "".join(rows)).table.names == ("buff", "usr")


@pytest.mark.parametrize(
    ("name", "cell"),
    [
        ("(PDH-CSV 4.0) (Pacific Daylight Time)(420)", "07/01/2024 05:00:00.000"),
        ("(PDH-CSV 4.0) (India Standard Time)(-330)", "07/01/2024 17:30:00.000"),
        ("Time (UTC+2)", "2024-07-01 14:00"),
        ("Date/Time (GMT-03:30)", "1 Jul 2024 8:30 AM"),
        ("time [Europe/Berlin]", "2024-07-01T14:00:00"),
        ("timestamp_edt", "2024/07/01 08:00:00"),
        ("Time (UTC+2)", "2024-07-01T12:00:00Z"),
        ("Time (UTC+2)", "2024-07-01 13:00:00 +01:00"),
        ("Time (UTC+2)", "1719835200"),
    ],
)
def test_a_zone_in_the_header_counts_for_times_without_their_own(read, name, cell):
    rows = f"{cell},1.5\n" * 8000  # Enough for the fast path too.
    assert set(read(f'"{name}",cpu\n{rows}').table.times) == {1_719_835_200}


@pytest.mark.parametrize(
    ("block", "words"),
    [
        ("03/13/2024 10:00:00 AM\navg-cpu:  %user %idle\n  {n} 7\n\nDevice r/s\nsda 1\n", "sadf"),
        ('window.DATA = {{\n  "a": {n},\n  "b": 2\n}}\n', "JavaScript.*jq"),
        (" 10:00:00 up 3 days,  1 user,  load average: {n}.1, 0.5, 0.5\n", "uptime.*Telegraf"),
        ("   total   used   free \nMem: 16 {n} 3\nSwap: 2 0\n", "free"),
        ("NAME   CPU(cores)\napi   {n}x\n", "kubectl top"),
        ("Queue status\nwaiting: {n}\nrunning: 2\n", "laid out for people"),
        (
            "2024-03-13,{n}{n} of 500\n2024-03-13,{row} of 500\n" + "2024-03-13,full\n" * 5,
            "no number was read.*--category",
        ),
    ],
)
def test_a_report_for_people_is_refused_though_its_lines_repeat(read, block, words):
    with pytest.raises(InputError, match=words):
        read("".join(block.format(n=row % 3, row=row, time=START + row) for row in ROWS))


@pytest.mark.parametrize(
    ("name", "cell", "is_feature"),
    [
        ("id", lambda row: 70 + row * row % 7, True),
        ("Id", lambda row: 0.25 + row % 5, True),
        ("id", lambda row: 50 + row, False),
        ("id", lambda row: 50 + row % 3, False),
        ("id", lambda row: row * row % 7, False),
        ("user_id", lambda row: 70 + row * row % 7, False),
        ("event_id", lambda row: f"{START + row}.000{row}1", False),
    ],
)
def test_a_column_named_like_an_id_is_judged_by_its_numbers(read, name, cell, is_feature):
    table = read(f"cpu,{name}\n" + "".join(f"{row % 7}.5,{cell(row)}\n" for row in ROWS)).table
    assert (name in table.names) == is_feature


@pytest.mark.parametrize("dates", ["", "Wed Mar 13 10:00:00 UTC 2024\n", "2024-03-13T10:00:00Z\n"])
@pytest.mark.parametrize(("zone", "time"), [("", ""), (" UTC", " 2024-03-13 10:00:00")])
def test_vmstat_keeps_its_idle_column_and_its_asides_are_no_rows(read, dates, zone, time):
    block = f"{dates}procs ---memory--- ---cpu---\n r free us sy id{zone}\n"
    result = read("".join(block + f" 1 {900 + row % 7} 0 0 100{time}\n" * 2 for row in range(40)))
    assert (result.table.names, result.rejected) == (("r", "free", "us", "sy", "id"), [])
    assert result.table.values[-1].tolist() == [1, 904, 0, 0, 100]


@pytest.mark.parametrize(("name", "is_grouped"), [("entity_id", 1), ("entity_id", 0), ("room", 1)])
def test_sensors_that_share_no_times_are_separate_streams(read, name, is_grouped):
    rows = [("ab"[row * row % 5 % 2], START + 100 * row + row * row % 90) for row in ROWS]
    lines = (f"{who},{ord(who)}.5,{time}\n" for who, time in (sorted(rows) if is_grouped else rows))
    tables = read(f"{name},state,last_changed\n" + "".join(lines)).tables
    assert {key: set(table.values[:, 0]) for key, table in tables.items()} == {
        "a": {97.5},
        "b": {98.5},
    }


def test_containers_are_known_by_name_and_their_use_is_read_before_the_limit(read):
    lines = (
        f"{START + 60 * row},{hexes},{name},{hexes},{used} / 15.5GiB,{row}kB / {row}kB\n"
        for row, used in enumerate(["512MiB"] * 30 + ["1.5GiB"] * 30)
        for name, hexes in (("api", "3fa1c09be772"), ("db", "b40d55e1a9c3"))
    )
    table = read("Timestamp,Container,Name,ID,MemUsage,NetIO\n" + "".join(lines)).tables["api"]
    assert (table.names, table.categories) == (("MemUsage",), {})
    assert table.values[:, 0].tolist() == [512] * 30 + [1536] * 30


def test_a_text_in_line_protocol_may_hold_line_breaks_and_a_cut_one_costs_only_itself(read):
    lines = [f'job secs={row},log="a\n\n# b=1\n\\"c" {START + row}\n' for row in ROWS]
    lines[9] = 'job secs=9,log="a\n'
    lines[10] = f'job secs=10,log="ok" {START + 10}\n'
    result = read("".join(lines))
    assert result.table.values[:, 0].tolist() == [row for row in ROWS if row != 9]
    assert [item.place.rpartition(" ")[2] for item in result.rejected] == ["37"]
