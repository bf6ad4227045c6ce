"""The annotations that a daemon has been sent, as it stores them and shares them with its group."""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from gseg_monitor.annotations.annotation import Annotation
from gseg_monitor.daemon.state.database import Database
from gseg_monitor.errors import InputError


@dataclass(frozen=True)
class AnnotationEntry:
    """A withdrawn annotation keeps its entry, or a daemon that was away would bring it back."""

    annotation: Annotation
    changed_at: float
    withdrawn: bool = False

    @cached_property
    def encoded(self) -> bytes:
        fields = {"changed_at": self.changed_at, "withdrawn": self.withdrawn}
        return json.dumps({"annotation": self.annotation.to_dict(), **fields}).encode()

    @classmethod
    def decode(cls, data: bytes) -> "AnnotationEntry":
        try:
            fields = json.loads(data)
            annotation = Annotation.from_dict(fields["annotation"])
            return cls(annotation, float(fields["changed_at"]), bool(fields["withdrawn"]))
        except (ValueError, KeyError, TypeError) as error:
            raise InputError(f"an annotation cannot be read: {error}") from None

    def replaces(self, other: "AnnotationEntry | None") -> bool:
        """The later change wins, and all daemons break a tie alike."""
        return other is None or (self.changed_at, self.encoded) > (other.changed_at, other.encoded)


class StoredAnnotations:
    def __init__(self, database: Database) -> None:
        self._database = database

    def entries(self) -> list[AnnotationEntry]:
        rows = self._database.read("SELECT entry FROM annotations")
        try:
            return [AnnotationEntry.decode(data) for (data,) in rows]
        except InputError as error:
            raise InputError(self._database.damaged(error)) from None

    def write(self, entries: Iterable[AnnotationEntry], forgotten: Iterable[str]) -> None:
        with self._database.transaction() as connection:
            connection.executemany("DELETE FROM annotations WHERE id = ?", zip(forgotten))
            connection.executemany(
                "INSERT OR REPLACE INTO annotations VALUES (?, ?)",
                [(entry.annotation.id, entry.encoded) for entry in entries],
            )
