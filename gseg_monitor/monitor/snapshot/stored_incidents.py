"""What a snapshot holds of incidents and annotations: their fields, as the classes declare them.

So any change to those classes needs a migration, unless it adds a field with a default.
"""

from dataclasses import asdict, replace
from functools import cache
from typing import Any, TypeVar, cast

from pydantic import ConfigDict, TypeAdapter

from gseg_monitor.annotations.annotation import Annotation
from gseg_monitor.monitor.incidents.tracker import TrackedIncident
from gseg_monitor.monitor.inputs.rows import RecentRows
from gseg_monitor.monitor.policy.knowledge import Knowledge
from gseg_monitor.monitor.snapshot.cells import from_json, to_json
from gseg_monitor.monitor.snapshot.checks import require

_Value = TypeVar("_Value")


def read_all(kind: type[_Value], stored: Any) -> list[_Value]:
    """A list of dataclasses, with the type of every field checked."""
    found: list[_Value] = _adapter(cast(Any, kind)).validate_python(stored) if stored != [] else []
    return found


def knowledge_document(knowledge: Knowledge) -> dict[str, Any]:
    annotations = [each.to_dict() for each in knowledge.annotations.values()]
    return asdict(replace(knowledge, annotations={})) | {"annotations": annotations}


def read_knowledge(stored: dict[str, Any]) -> Knowledge:
    annotations = {each.id: each for each in map(Annotation.from_dict, stored["annotations"])}
    return replace(read_all(Knowledge, [stored | {"annotations": {}}])[0], annotations=annotations)


def incident_document(incident: TrackedIncident) -> dict[str, Any]:
    document = asdict(incident)
    for excursion in (*document["live"], *document["recovered"], *document["accepted"]):
        for side in ("before", "during") if excursion["sample"] else ():
            stretch = excursion["sample"][side]
            stretch["objects"] = [to_json(cells) for cells in stretch["objects"]]
    return document


def read_incidents(stored: list[Any], rows: RecentRows) -> list[TrackedIncident]:
    incidents = read_all(TrackedIncident, stored)
    for incident in incidents:
        for excursion in (*incident.live, *incident.recovered, *incident.accepted):
            sample = excursion.sample
            for stretch in (sample.before, sample.during) if sample else ():
                stretch.objects[:] = map(from_json, stretch.objects)
                lengths = [len(cells) for cells in stretch.objects]
                fits = sample is not None and stretch.values.shape[1:] == (len(sample.names),)
                require(fits and lengths == [len(stretch)] * len(rows.objects), "an incident")
    return incidents


@cache
def _adapter(kind: Any) -> TypeAdapter[Any]:
    return TypeAdapter(list[kind], config=ConfigDict(arbitrary_types_allowed=True))
