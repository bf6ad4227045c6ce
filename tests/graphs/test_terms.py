import pytest

from gseg_monitor.graphs.bags import text_bag
from gseg_monitor.graphs.terms import term_frequencies


def test_words_are_counted_without_case_or_punctuation():
    assert term_frequencies("Disk full; DISK slow!") == {"disk": 0.5, "full": 0.25, "slow": 0.25}


@pytest.mark.parametrize(
    ("text", "terms"),
    [
        ("磁盘已满。", ["磁", "盘", "已", "满"]),
        ("db1接続エラー 503", ["db1", "接", "続", "エ", "ラ", "ー", "503"]),
        ("ไทย", ["ไ", "ท", "ย"]),
        ("डिस्क भरी है।", ["डिस्क", "भरी", "है"]),
        ("디스크 오류", ["디스크", "오류"]),
        ("Cafe\u0301 café", ["café"]),
        ("down🔥", ["down", "🔥"]),
        ("? !", ["?", "!"]),
        ("  ", []),
    ],
)
def test_each_script_is_split_in_its_own_way(text, terms):
    assert list(term_frequencies(text)) == terms


def test_a_term_has_the_same_code_in_every_process():
    assert text_bag("123456789").terms.tolist() == [0xCBF43926]  # the check value of CRC-32


def test_broken_unicode_is_still_a_text():
    assert text_bag("\ud800").weights.tolist() == [1]
