"""The remembered blocks. However many rows the memory spans, their number is bounded."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gseg_monitor.common.arrays import Floats, Singles
from gseg_monitor.monitor.detectors import block
from gseg_monitor.monitor.inputs.layout import former_places, rearranged

PAGE_BLOCKS = 32
_MOST_PAGES = 16
"""These hold five weeks at a row a minute. Faster streams are thinned to fit."""
_KEPT_AS_THEY_ARE = PAGE_BLOCKS // 2
"""When two pages become one, the most notable blocks stay, since they are the precedents."""
_THINNING = (2 * PAGE_BLOCKS - _KEPT_AS_THEY_ARE) // (PAGE_BLOCKS - _KEPT_AS_THEY_ARE)
BLANK_PEAKS = np.zeros((block.PEAKS, 1), np.float32)
BLANK_PEAKS[block.HIGHEST : block.LASTING + 1] = np.nan


@dataclass(eq=False, slots=True)
class MemoryPage:
    """The unit in which blocks are kept. It never changes, so it is stored only once."""

    names: tuple[str, ...]
    """The features that the stream had when the page was made."""
    cells: Singles
    """By block, peak and feature."""
    facts: Floats
    stored_as: str | None = None
    """Its name in snapshots, once it has been in one."""

    def cells_for(self, names: tuple[str, ...]) -> Singles:
        if names == self.names:
            return self.cells
        return rearranged(self.cells, former_places(self.names, names), BLANK_PEAKS)


class BlockSample(NamedTuple):
    """Oldest first."""

    peaks: Singles
    facts: Floats


def gathered(pages: list[MemoryPage], names: tuple[str, ...], newest: BlockSample) -> BlockSample:
    peaks = [page.cells_for(names) for page in pages]
    return BlockSample(
        np.concatenate([*peaks, newest.peaks]),
        np.concatenate([*(page.facts for page in pages), newest.facts]),
    )


def with_page(pages: list[MemoryPage], page: MemoryPage) -> list[MemoryPage]:
    """If there are too many, the two neighbours that stand for the fewest blocks are merged."""
    pages = [*pages, page]
    if len(pages) <= _MOST_PAGES:
        return pages
    weights = np.array([each.facts[:, block.WEIGHT].sum() for each in pages])
    first = int((weights[:-1] + weights[1:]).argmin())
    return [*pages[:first], _merged(pages[first], pages[first + 1]), *pages[first + 2 :]]


def _merged(older: MemoryPage, newer: MemoryPage) -> MemoryPage:
    """Ordinary blocks are ranked by score, and one of every three takes the weight of all three."""
    peaks, facts = gathered([older], newer.names, BlockSample(newer.cells, newer.facts))
    ranked = np.lexsort((-facts[:, block.SHIFT_SCORE], np.isnan(facts[:, block.NOTABLE_ROW])))
    groups = ranked[_KEPT_AS_THEY_ARE:].reshape(-1, _THINNING)
    # The heaviest stands for its group, or rare blocks would gain weight at every merge.
    chosen = groups[np.arange(len(groups)), facts[groups, block.WEIGHT].argmax(axis=1)]
    facts[chosen, block.WEIGHT] = facts[groups, block.WEIGHT].sum(axis=1)
    kept = np.sort(np.concatenate([ranked[:_KEPT_AS_THEY_ARE], chosen]))
    return MemoryPage(newer.names, peaks[kept], facts[kept])
