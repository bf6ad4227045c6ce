"""What a snapshot holds of one stream, put together from its parts."""

from dataclasses import asdict

from gseg_monitor.monitor.inputs.width import RowWidth
from gseg_monitor.monitor.snapshot.checks import read, read_optional
from gseg_monitor.monitor.snapshot.codec import (
    PageSource,
    SplitSnapshot,
    pack,
    reporting_damage,
    split_stored,
    unpack,
)
from gseg_monitor.monitor.snapshot.stored_analysis import analysis_document, load_analysis
from gseg_monitor.monitor.snapshot.stored_incidents import knowledge_document, read_knowledge
from gseg_monitor.monitor.snapshot.stored_rows import load_rows, rows_document
from gseg_monitor.monitor.snapshot.stored_settings import (
    settings_difference,
    stream_settings,
    threshold_settings,
)
from gseg_monitor.monitor.stages import Stages


def stored_stream(stages: Stages) -> SplitSnapshot:
    pages = PageSource()
    document = {
        "settings": stream_settings(stages.settings, stages.counters),
        "calibrated_for": threshold_settings(stages.settings),
        "width": asdict(stages.width),
        "knowledge": knowledge_document(stages.knowledge),
        "budget_sharers": stages.budget_sharers,
        "inputs": rows_document(stages.rows),
        "analysis": stages.analysis and analysis_document(stages.analysis, pages),
    }
    return SplitSnapshot(pack(document), pages)


def load_stream(stages: Stages, snapshot: bytes) -> None:
    """Fill stages that have had no row."""
    with reporting_damage():
        stored, pages = unpack(snapshot), dict(split_stored(snapshot).pages)
        difference = settings_difference(stored, stages.settings, stages.counters)
        width = stored["width"]
        stages.width = RowWidth(read_optional(width, "cells", int), read(width, "inferred", bool))
        stages.expect_objects(list(read(stored["inputs"], "objects", dict)))
        stages.knowledge = read_knowledge(stored["knowledge"])
        stages.budget_sharers = read(stored, "budget_sharers", int)
        load_rows(stages.rows, stored["inputs"])
        if stored["analysis"] is not None:
            stages.analysis = stages.new_analysis()
            load_analysis(stages.analysis, stored["analysis"], pages, difference)
