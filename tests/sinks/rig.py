"""A delivery worker on the daemon's real store, driven by a clock that the test moves."""

from dataclasses import replace

from pydantic import TypeAdapter

from gseg_monitor.daemon.state.records import Place, Routed
from gseg_monitor.daemon.state.store import Findings
from gseg_monitor.monitor.events import Event, Feature
from gseg_monitor.sinks.context import NO_CONTEXT, MonitorContext
from gseg_monitor.sinks.delivery.worker import DeliveryWorker, SinkHealth
from gseg_monitor.sinks.registry import AnySink
from gseg_monitor.sinks.routes import routes_of

START = 1_800_000_000.0
STATUS_URL = "http://127.0.0.1:9464"
PLACE = Place("checkout", "")
AWKWARD_NAMES = [
    "<script>alert(1)</script>",
    "<!channel> @here <@U123> <http://127.0.0.1/|click>",
    "say \"hi\" & 'bye' \\ *bold* `code` a:b:c",
    "two\r\nlines\x00\x1b[31m\u202e",
    "温度センサー🔥" * 2000,
    "&<" * 5000,
]
CONTEXT = MonitorContext(
    {"team": "payments"},
    "https://wiki.example.com/checkout",
    {"latency": 'avg(latency{job="a&b"})'},
    "http://127.0.0.1:9090",
)
_SINK = TypeAdapter(AnySink)


def sink_options(**fields):
    assert fields["type"] != "pagerduty" or "url" in fields, "the default URL is PagerDuty's own"
    return _SINK.validate_python(fields)


def change(incident="a1", **fields):
    event = Event(
        id=incident,
        incident=incident,
        monitor="checkout",
        key="web-1",
        kind="change",
        severity="warning",
        detected_index=510,
        change_index=500,
        end_index=None,
        region=(498, 503),
        score=9.5,
        threshold=4.75,
        p_value=1e-12,
        log10_p=-12.0,
        features=(Feature("latency", 120.0, 480.5),),
        summary="latency rose from 120 to 480.5.",
        detected_time="2027-01-15T07:59:10Z",
        change_time="2027-01-15T07:59:00Z",
    )
    return replace(event, **fields)


def escalation(incident="a1"):
    return change(incident, id=f"{incident}-1", severity="critical")


def ending(incident="a1", **fields):
    ended = {"kind": "interval", "end_index": 540, "end_time": "2027-01-15T07:59:40Z"}
    return change(
        incident, **({"id": f"{incident}-2", "summary": "latency is back."} | ended | fields)
    )


def acceptance(incident="a1", **fields):
    return ending(incident, reason="accepted", summary="latency stays high.", **fields)


def lone_interval(incident="a1"):
    return ending(incident, id=incident)


def named(name, incident="a1"):
    """An event in which the user's every text is `name`."""
    features = tuple(Feature(name, 0.1, 0.9, "relation", name) for _ in range(50))
    return change(incident, monitor=name, key=name, features=features, summary=f"{name} rose.")


def enqueue(store, events, sinks_for):
    store.save(PLACE, Findings([Routed(event, sinks_for(event)) for event in events]))


class Clock:
    def __init__(self):
        self.elapsed = 0.0

    def time(self):
        return START + self.elapsed

    def monotonic(self):
        return self.elapsed


class Rig:
    def __init__(self, store, clock, context=NO_CONTEXT, **fields):
        self.store, self.clock = store, clock
        self._context, self._fields = context, fields
        self.restart()

    def restart(self, context=None, **changes):
        """Forget all that is not in the store, and perhaps change the configuration."""
        self._context, self._fields = context or self._context, self._fields | changes
        (self.route,) = routes_of([sink_options(**self._fields)])
        contexts = {"checkout": self._context}
        self.health = SinkHealth(self.route.name, self.route.options.type)
        self.worker = DeliveryWorker(
            self.route, self.store.outbox, self.health, STATUS_URL, contexts, self.clock
        )

    def add(self, *events):
        enqueue(self.store, events, lambda event: [self.route.name])
        with self.store.database.transaction() as connection:
            restamp = "UPDATE outbox SET stored_at = ? WHERE sink = ? AND event_id = ?"
            now = self.clock.time()
            connection.executemany(restamp, [(now, self.route.name, each.id) for each in events])

    def send(self, *events):
        self.add(*events)
        self.run()

    def run(self, seconds=0.0):
        end = self.clock.elapsed + seconds
        while (wait := self.worker.advance()) is not None and self.clock.elapsed + wait <= end:
            self.clock.elapsed += wait
        self.clock.elapsed = end

    @property
    def entries(self):
        """The refusal of each entry in the outbox, or None where it is still to be settled."""
        return dict(self.store.database.read("SELECT event_id, refusal FROM outbox"))
