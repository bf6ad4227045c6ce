"""What moved between two stretches of rows: levels, spreads, relations, terms and nodes."""

import numpy as np

from gseg_monitor.common.arrays import Floats
from gseg_monitor.monitor import constants
from gseg_monitor.monitor.diagnosis.evidence import MAX_FEATURES
from gseg_monitor.monitor.diagnosis.numeric import numeric_evidence
from gseg_monitor.monitor.diagnosis.shares import share_evidence, shares
from gseg_monitor.monitor.events import Feature
from gseg_monitor.tables.table import Table


def what_moved(
    before: Table, after: Table, typical_shifts: Floats | None = None
) -> tuple[Feature, ...]:
    """Most important first. `typical_shifts` is how far each numeric column ordinarily moves."""
    with np.errstate(all="ignore"):  # Squares of the tiniest numbers underflow.
        found = [*numeric_evidence(before, after, typical_shifts)]
    for earlier, later in zip(shares(before), shares(after), strict=True):
        found += share_evidence(earlier, later)
    if not found:
        return ()
    found.sort(key=lambda evidence: (-evidence.strength, evidence.feature.name))
    least = max(
        constants.NEVER_NAMED_BELOW,
        min(found[0].strength / constants.TIMES_WEAKER, constants.ALWAYS_NAMED_FROM),
    )
    named: dict[str, Feature] = {}
    for strength, feature in found:
        if len(named) < MAX_FEATURES and (strength >= least or not named):
            named.setdefault(feature.name, feature)
    return tuple(named.values())
