"""The HTTP API of Prometheus, and of the servers that imitate it."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any
from urllib.parse import urlencode

import numpy as np
import orjson

from gseg_monitor.common.arrays import Floats
from gseg_monitor.common.failures import Refused, Unavailable
from gseg_monitor.network.http_client import HttpClient
from gseg_monitor.network.http_options import origin
from gseg_monitor.sources.prometheus.options import PrometheusOptions

BAD_QUERY, CANNOT_EXECUTE = 400, 422

_MAX_ANSWER_BYTES = 64 * 2**20
_LONGEST_GET = 2000
_LONGEST_REASON, _LONGEST_SHOWN = 100_000, 300
_FORM = {"Content-Type": "application/x-www-form-urlencoded"}
# Each server ignores the parameters of the others, but Google's refuses them all.
_EXACT_ANSWERS = {
    "partial_response": "false",  # Thanos
    "deny_partial_response": "1",  # A VictoriaMetrics cluster
    "nocache": "1",  # VictoriaMetrics would move the steps, and keep answers that came too early.
}
_HARMLESS_WARNINGS = ("PromQL info", "PromQL warning", "No StoreAPIs matched")
_MORE_WARNINGS = re.compile(r"\d+ more (\w+ )?annotations omitted")
# VictoriaMetrics repeats the whole query before the reason, and gives 422 for every error.
_PREAMBLE = re.compile(r"error when executing query=.*?step=\d+\): (cannot execute query: )?")
_SYNTAX_ERROR = re.compile("unparsed data|parse error|unknown func|unexpected number of args")
_LIMIT = re.compile(r"too many (samples|points|\w*series)|exceeds|exceeded (the max|\w+ limit)")
_BAD_DATA = re.compile(
    "duplicate|many-to-m|many-to-o|multiple matches|same label ?set|unique matches|overflows"
)
_STORAGE = re.compile(
    "rpc error|expanding series|store|storage|remote.read|connection|deadline|time.?out|EOF",
    re.IGNORECASE,
)


class Unanswerable(Refused):
    """The samples themselves make the query fail, or are too many, so waiting will not help."""


@dataclass(frozen=True, slots=True)
class Series:
    labels: Mapping[str, str]
    values: Floats
    """One for each step: NaN where there is no sample, and infinite where it is not finite."""
    is_filled_in: bool = False
    """Whether these are zeros that stand for an absent series."""
    members: Sequence["Series"] = ()
    """If it is the mean of a pool, the series in that."""


@dataclass(frozen=True, slots=True)
class Answer:
    series: list[Series]
    warnings: list[str]


class Api:
    """Every call may raise `Unavailable` or `Refused`."""

    def __init__(self, options: PrometheusOptions) -> None:
        self._http = HttpClient(
            options.url,
            options,
            secrets=[options.url.removeprefix(origin(options.url))],
            max_bytes=_MAX_ANSWER_BYTES,
            max_reason=_LONGEST_REASON,
        )
        self._timeout = options.timeout
        self._harmless = (*_HARMLESS_WARNINGS, *options.harmless_warnings)
        self._exactness: dict[str, str] | None = None
        """The parameters that ask for exact answers, once it is known whether they are taken."""

    def query(self, expression: str, steps: range) -> Answer:
        """Evaluate at each of `steps`, which are epoch milliseconds."""
        if self._exactness is not None:
            return self._query(expression, steps, self._exactness)
        try:
            answer, self._exactness = self._query(expression, steps, _EXACT_ANSWERS), _EXACT_ANSWERS
        except Refused as refusal:
            if refusal.status != BAD_QUERY:
                raise
            answer, self._exactness = self._query(expression, steps, {}), {}
        return answer

    def _query(self, expression: str, steps: range, exactness: dict[str, str]) -> Answer:
        parameters = {
            "query": expression,
            "start": f"{steps[0] / 1000:.3f}",
            "end": f"{steps[-1] / 1000:.3f}",
            # As a duration: Prometheus cuts a fraction such as 1.001 short when it converts it.
            "step": f"{steps.step}ms" if steps.step % 1000 else str(steps.step // 1000),
        }
        with self._answer("query_range", parameters | exactness) as answer:
            results = answer["data"]["result"] or []
            warnings = [str(warning) for warning in answer.get("warnings") or ()]
            warnings = [warning for warning in warnings if not _MORE_WARNINGS.fullmatch(warning)]
            self._require_whole(bool(answer.get("isPartial")), warnings)
            if any("histograms" in result for result in results):
                warnings.append("native histograms are left out: use histogram_quantile")
            return Answer([_series(each, steps) for each in results if "values" in each], warnings)

    def metric_names(self) -> set[str]:
        with self._answer("label/__name__/values", {}) as answer:
            if not isinstance(answer["data"], list):
                raise TypeError
            return set(map(str, answer["data"]))

    def metric_type(self, metric: str) -> str | None:
        """What the targets declare it to be, such as `counter`, if the server keeps that."""
        with self._answer("metadata", {"metric": metric}) as answer:
            types = {str(entry["type"]) for entry in answer["data"].get(metric, ())} - {"unknown"}
            return types.pop() if len(types) == 1 else None

    def _require_whole(self, is_partial: bool, warnings: list[str]) -> None:
        """A warning is the only sign that Thanos, or Prometheus' remote read, left a store out."""
        if is_partial:
            raise Unavailable("the answer is partial, so it is not used")
        for warning in warnings:
            if not any(text in warning for text in self._harmless):
                raise Unavailable(
                    f"the answer may be partial, so it is not used (see `harmless_warnings`): "
                    f"it warns {self._http.without_secrets(warning)[:_LONGEST_SHOWN]!r}"
                )

    @contextmanager
    def _answer(self, path: str, parameters: dict[str, str]) -> Iterator[Any]:
        """The parsed answer. Within the block, one of the wrong shape raises `Unavailable`."""
        try:
            content = self._request(f"/api/v1/{path}", parameters)
        except Refused as refusal:
            reason = _PREAMBLE.sub("", str(refusal), count=1)
            is_syntax = refusal.status == CANNOT_EXECUTE and _SYNTAX_ERROR.search(reason)
            status = BAD_QUERY if is_syntax else refusal.status
            if status != CANNOT_EXECUTE:
                raise Refused(reason[:_LONGEST_SHOWN], status) from None
            if _BAD_DATA.search(reason) or _LIMIT.search(reason):
                raise Unanswerable(reason[:_LONGEST_SHOWN], status) from None
            if _STORAGE.search(reason):  # Thanos gives 422 for a store that has failed.
                raise Unavailable(reason[:_LONGEST_SHOWN], status=status) from None
            raise Refused(reason[:_LONGEST_SHOWN], status) from None
        except Unavailable as failure:
            reason = _PREAMBLE.sub("", str(failure), count=1)[:_LONGEST_SHOWN]
            raise Unavailable(reason, failure.retry_after, failure.status) from None
        if len(content) >= _MAX_ANSWER_BYTES:
            raise Unanswerable(
                f"the answer exceeds {_MAX_ANSWER_BYTES // 2**20} MiB", CANNOT_EXECUTE
            )
        try:
            yield orjson.loads(content)
        except (ValueError, LookupError, TypeError, AttributeError):
            raise Unavailable("the answer is not that of Prometheus' API: check `url`") from None

    def _request(self, path: str, parameters: dict[str, str]) -> bytes:
        form = urlencode(parameters).encode()
        if len(form) <= _LONGEST_GET:  # Some proxies allow nothing else.
            return self._http.request("GET", path, query=parameters, timeout=self._timeout)
        return self._http.request("POST", path, body=form, headers=_FORM, timeout=self._timeout)


def promql_duration(milliseconds: int) -> str:
    return f"{milliseconds}ms" if milliseconds % 1000 else f"{milliseconds // 1000}s"


def _series(result: Any, steps: range) -> Series:
    pairs = result["values"]
    seconds = np.fromiter([moment for moment, _ in pairs], np.float64, len(pairs))
    samples = np.fromiter([float(value) for _, value in pairs], np.float64, len(pairs))
    places = np.rint((1000 * seconds - steps.start) / steps.step)
    wanted = (places >= 0) & (places < len(steps))
    values = np.full(len(steps), np.nan)
    values[places[wanted].astype(np.int64)] = np.where(np.isnan(samples), np.inf, samples)[wanted]
    return Series({str(name): str(value) for name, value in result["metric"].items()}, values)
