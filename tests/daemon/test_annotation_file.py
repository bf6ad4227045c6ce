import json

import pytest

from gseg_monitor.annotations.annotation import Annotation
from gseg_monitor.daemon.configuration.annotation_file import read_annotations
from gseg_monitor.errors import InputError

NOTES = [
    {"kind": "deploy", "start": "2025-03-04T10:00:00Z", "text": "# é, [2]"},
    {"kind": "useless", "incident": "abc"},
]
LINES = "".join(json.dumps(note, ensure_ascii=False) + "\n" for note in NOTES)


@pytest.mark.parametrize(
    "content",
    [
        LINES.encode(),
        LINES.replace("\n", "\r\n").encode("utf-8-sig"),
        LINES.encode("utf-16"),
        f"# releases\n\n{LINES}{LINES}".rstrip().encode(),
        json.dumps(NOTES, indent=2).encode(),
    ],
    ids=["lines", "windows", "utf-16", "comments and repeats", "array"],
)
def test_each_layout_gives_the_same(tmp_path, content):
    (path := tmp_path / "notes").write_bytes(content)
    assert read_annotations(path) == tuple(map(Annotation.from_dict, NOTES))


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ('\n{"kind": "planned", "start": 5}', "line 4: end is needed"),
        ('{"kind": "deploy", "sta', "line 3: not a JSON object"),
        ('{"a":' * 100_000, "line 3: not a JSON object"),
        ("7", "line 3: an annotation must be an object"),
        ("\n".join(f'{{"kind":"deploy","id":"a","start":{n}}}' for n in (1, 2)), "line 4: id 'a'"),
    ],
    ids=["field", "cut short", "deep", "number", "one id twice"],
)
def test_an_error_names_the_line(tmp_path, more, message):
    (path := tmp_path / "notes").write_text(LINES + more)
    with pytest.raises(InputError, match=f"notes, {message}"):
        read_annotations(path)
