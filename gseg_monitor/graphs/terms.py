"""Texts and networks as bags of named, weighted terms."""

import re
import unicodedata
from collections import Counter

from gseg_monitor.tables.table import Network

_UNSPACED = (
    "\u0e00-\u0eff\u0f40-\u0fbc\u1000-\u109f\u1780-\u17d3"  # Thai, Lao, Tibetan, Burmese, Khmer
    "\u3041-\u30fa\u3400-\u9fff\uf900-\ufaff\U00020000-\U000323af"  # kana and Han
    "\u2600-\u27bf\U0001f300-\U0001faff"  # emoji
)
# Accents and vowel signs belong to their word, though `\w` leaves them out.
_MARKS = "\u0300-\u036f\u0591-\u05bd\u064b-\u065f\u0900-\u0963\u0981-\u0df3"
_TERM = re.compile(f"[{_UNSPACED}]|(?:[^\\W{_UNSPACED}]+|[{_MARKS}])+")


def term_frequencies(text: str) -> dict[str, float]:
    """The share of each word in `text`; in scripts without spaces, of each character.

    Letter case and punctuation do not count, unless the text has nothing but punctuation.
    """
    folded = unicodedata.normalize("NFKC", text).casefold()
    terms = _TERM.findall(folded) or list("".join(folded.split()))
    return {term: count / len(terms) for term, count in Counter(terms).items()}


def network_edges(network: Network) -> set[tuple[str, str]]:
    """The distinct edges of `network`. They have no direction, so the lesser name comes first."""
    return {(a, b) if a <= b else (b, a) for a, b in network}
