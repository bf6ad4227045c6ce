import numpy as np
import pandas as pd
import pytest

from gseg_monitor.errors import InputError
from gseg_monitor.sources.files.graph_files import read_edges, read_matrix

CHAIN = [[row, row + 1] for row in range(8)]
DISTANCES = np.abs(np.subtract.outer(range(6), range(6)))


@pytest.mark.parametrize(
    "write",
    [
        lambda path: np.savetxt(path, CHAIN, "%d"),
        lambda path: np.savetxt(path, CHAIN, "%d", ","),
        lambda path: path.write_text(str(CHAIN)),
        lambda path: pd.DataFrame(CHAIN, columns=["from_id", "to_id"]).to_csv(path),
        lambda path: pd.DataFrame(CHAIN, columns=["i", "j"]).to_csv(path, index_label="n"),
    ],
)
def test_edges(tmp_path, write):
    write(path := tmp_path / "edges")
    assert read_edges(path, 9).tolist() == CHAIN


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,2\n2,3\n", "edge 2 joins 2 and 3, but rows are numbered from 0 to 2; subtract 1"),
        ("0,1\n1,1.5\n0,2\n", "joins 1 and 1.5"),
        ("a,b\n0,\n", "joins 0 and nan"),
        ("a,b\n0,1\n1,x\n", "line 3"),
        ("a,b,weight\n0,1,5\n0,2,5\n", "two row numbers, not 3 columns"),
    ],
)
def test_bad_edges(tmp_path, text, message):
    (path := tmp_path / "edges").write_text(text)
    with pytest.raises(InputError, match=message):
        read_edges(path, 3)


@pytest.mark.parametrize("scale", [1, 1.0, 0.5])
@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("m.txt", np.savetxt),
        ("m.npy", np.save),
        ("m.csv", lambda path, matrix: pd.DataFrame(matrix).to_csv(path)),
        ("m.csv", lambda path, matrix: pd.DataFrame(matrix).to_csv(path, index=False)),
        (
            "m.csv",
            lambda path, matrix: pd.DataFrame(matrix).to_csv(path, index=False, header=False),
        ),
        ("m.csv", lambda path, matrix: pd.DataFrame(matrix, [*"abcdef"], [*"abcdef"]).to_csv(path)),
    ],
)
def test_matrix(tmp_path, name, write, scale):
    write(tmp_path / name, DISTANCES * scale)
    assert np.array_equal(read_matrix(tmp_path / name).values, DISTANCES * scale)


def test_a_matrix_must_be_square(tmp_path):
    np.savetxt(path := tmp_path / "m.txt", DISTANCES[:3])
    with pytest.raises(InputError, match="square, not 3 rows of 6"):
        read_matrix(path)
