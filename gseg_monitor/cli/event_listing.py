"""Events as rows of a table."""

from gseg_monitor.cli.listing import Listing
from gseg_monitor.monitor.events import Event
from gseg_monitor.report.wording import moment, p_value
from gseg_monitor.tables.table import Key


class EventListing:
    def __init__(self) -> None:
        widths = {"#": 3, "SEVERITY": 8, "EVENT": 6, "ROWS": 11, "DELAY": 5, "P": 7}
        self._listing = Listing(widths, "WHAT HAPPENED")
        self._count = 0
        self._latest: dict[Key, tuple[str, int]] = {}
        """Each stream's last incident, and the number that it goes by here."""

    def add(self, event: Event, **more: str) -> None:
        incident, number = self._latest.get(event.key, (None, 0))
        is_new = incident != event.incident
        if is_new:
            self._count = number = self._count + 1
            self._latest[event.key] = event.incident, number
        start, end = event.change_index, event.end_index
        cells = {
            "#": str(number),
            "SEVERITY": event.severity,
            "KEY": event.key,
            "EVENT": "ended" if end is not None else "change" if is_new else "worse",
            "BEGAN": None if event.change_time is None else moment(event.change_time),
            "ROWS": f"{start}-{'' if end is None else end}",
            "DELAY": str(event.detected_index + 1 - (end or start)),
            "P": p_value(event.log10_p),
        }
        self._listing.add(cells | more, event.summary, event.severity)
