"""Small named values that every daemon of a group sees, such as annotations.

They are messages in the state topic's first partition, which all the daemons follow.
"""

import threading
import zlib
from collections.abc import Mapping
from contextlib import suppress

NoteChanges = Mapping[str, bytes | None]
"""By name. None deletes it."""


class NoteBoard:
    """Any thread may `share` and read `notes`. The other calls are the session's."""

    def __init__(self) -> None:
        self.notes: Mapping[str, bytes] = {}
        """What has been read from the brokers. It is replaced, never changed."""
        self._unwritten: dict[str, bytes | None] = {}
        self._lock = threading.Lock()

    def share(self, name: str, data: bytes | None) -> None:
        with self._lock:
            self._unwritten[name] = data

    def unwritten(self) -> NoteChanges:
        with self._lock:
            return dict(self._unwritten)

    def to_write(self, changes: NoteChanges) -> NoteChanges:
        """The messages for those changes that are not in force yet."""
        return {
            name: None if data is None else zlib.compress(data)
            for name, data in changes.items()
            if self.notes.get(name) != data
        }

    def written(self, changes: NoteChanges) -> None:
        with self._lock:
            pending = self._unwritten.items()
            self._unwritten = {n: data for n, data in pending if (n, data) not in changes.items()}

    def read(self, messages: NoteChanges, is_whole: bool) -> bool:
        """Whether the notes changed. Those that a whole topic has lost are shared again."""
        if is_whole:
            with self._lock:
                lost = {name: data for name, data in self.notes.items() if name not in messages}
                self._unwritten = lost | self._unwritten
        notes = {} if is_whole else dict(self.notes)
        for name, message in messages.items():
            notes.pop(name, None)
            with suppress(zlib.error):  # Another program may have written it.
                notes[name] = zlib.decompress(message or b"")
        if is_changed := notes != self.notes:
            self.notes = notes
        return is_changed
