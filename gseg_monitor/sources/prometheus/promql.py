"""What the text of a query says about its answer. A query that is not understood says nothing."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import orjson
import promql_parser as ql

_MOST_OPERATORS = 200
"""The parser recurses, and a few thousand levels overflow its stack."""
_OPERATOR = re.compile(r"[-+*/%^<>(\[]|[=!]=|\b(?:and|or|unless|atan2)\b", re.IGNORECASE)
_STRING = r"""(?:"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|`[^`]*`)"""
_COMMENT_OR_STRING = re.compile(rf"#.*|({_STRING})")
_LITERAL = re.compile(rf"([=!]~\s*)?({_STRING})|(?<![\w:.])\d[\d.]*_[\d_.]+")
_MASKED_PATTERN = re.compile(rf'([=!]~)"(\d+)"|{_STRING}')
_LABEL_LIST = re.compile(
    rf"""{_STRING}|\b(by|without|on|ignoring)\s*\(((?:{_STRING}|[^)"'`])*)\)""", re.IGNORECASE
)
_OUTCOME_LABEL = re.compile(
    "code|status|result|outcome|response|err|exception|fail|success|reason|level|severity"
)
_COUNTING = {"rate", "irate", "increase"}
_EXTRAPOLATING = {"rate", "increase", "delta"}
_NEEDING_TWO_SAMPLES = {*_COUNTING, "delta", "idelta", "deriv", "predict_linear", "holt_winters"}
_ABOUT_PRESENCE = {"absent", "absent_over_time", "present_over_time", "count_over_time"}
_BRIDGING_GAPS = {"last_over_time", "timestamp"}
_AGGREGATIONS_THAT_KEEP_ZERO = {"sum", "avg", "max", "min"}
_AGGREGATIONS_THAT_KEEP_LABELS = {"topk", "bottomk", "limitk", "limit_ratio"}
_MATCH_SIGNS = (
    (ql.MatchOp.Equal, "="),
    (ql.MatchOp.NotEqual, "!="),
    (ql.MatchOp.Re, "=~"),
    (ql.MatchOp.NotRe, "!~"),
)

# The parser knows it only by its name in Prometheus 3.
_SMOOTHING_ARGUMENTS = [ql.ValueType.Matrix, ql.ValueType.Scalar, ql.ValueType.Scalar]
ql.register_extra_functions(
    [ql.Function("holt_winters", _SMOOTHING_ARGUMENTS, ql.ValueType.Vector)]
)


@dataclass(frozen=True, slots=True)
class Selector:
    """A metric whose current samples a query reads."""

    metric: str
    text: str
    any_outcome: str
    """The text without matchers such as `code=~"5.."`, which a healthy service may never meet."""
    function: str | None
    """The function of a range that it is given to, such as `rate`."""
    range_seconds: float
    has_fallback: bool
    """Whether the query provides for its absence, as with `or vector(0)`."""

    @property
    def counts_events(self) -> bool:
        return self.function in _COUNTING

    @property
    def is_extrapolated(self) -> bool:
        """Whether the value is too low while samples cover only a part of the range."""
        return self.function in _EXTRAPOLATING

    @property
    def needs_two_samples(self) -> bool:
        return self.function in _NEEDING_TWO_SAMPLES


class ParsedQuery:
    """The parser's regular expressions are not the server's, so it sees a number for each."""

    def __init__(self, expression: str) -> None:
        self.text = expression
        self._patterns: list[str] = []
        self._plain = _COMMENT_OR_STRING.sub(lambda found: found[1] or "", expression)
        self._tree = _parse(_LITERAL.sub(self._masked, self._plain))
        selectors = (
            replace(
                each, text=self._unmasked(each.text), any_outcome=self._unmasked(each.any_outcome)
            )
            for each in _selectors(self._tree, has_fallback=False)
        )
        self.selectors = tuple(dict.fromkeys(selectors))

    @property
    def is_understood(self) -> bool:
        return self._tree is not None

    @property
    def has_own_labels(self) -> bool:
        """Whether its series may have labels that `selectors` do not show."""
        reads_nothing = self._tree is not None and ql.walk(
            self._tree, lambda node: not isinstance(node, ql.VectorSelector | ql.MatrixSelector)
        )
        return bool(re.search(r"\blabel_\w+\s*\(", self._plain)) or not (
            self.selectors or reads_nothing
        )

    @property
    def is_additive(self) -> bool:
        """Whether the values of two series add up to that of both: a rate, but not a share."""
        return self.is_count and not isinstance(_innermost(self._tree), ql.BinaryExpr)

    @property
    def is_count(self) -> bool:
        """Whether it gives a count, a rate or a share of events: no series then means none."""
        return _is_count(self._tree)

    @property
    def raw_selector(self) -> Selector | None:
        """The one metric that the query gives as it is, or only aggregated or scaled."""
        is_raw = isinstance(_innermost(self._tree), ql.VectorSelector)
        return self.selectors[0] if is_raw and self.selectors else None

    @property
    def outcome_labels(self) -> list[str]:
        """Those such as `code` by which the query's outermost aggregation keeps series apart."""
        node = self._tree
        modifier = node.modifier if isinstance(node, ql.AggregateExpr) else None
        is_by = modifier is not None and modifier.type == ql.AggModifierType.By
        return list(filter(is_outcome_label, modifier.labels)) if modifier and is_by else []

    def keeps_label(self, label: str) -> bool:
        return _keeps_label(self._tree, label)

    def as_rate(self, window: str) -> str:
        """The query with its `raw_selector` inside `rate`, which must come before any sum."""

        def wrap(node: ql.Expr) -> ql.Expr | None:
            is_selector = isinstance(node, ql.VectorSelector)
            return ql.parse(f"rate({node.prettify()}[{window}])") if is_selector else None

        assert self._tree is not None
        lines = ql.transform(self._tree, post_visit=wrap).prettify().split("\n")
        return self._unmasked(" ".join(line.strip() for line in lines))

    def across(self, label: str) -> str:
        """The query with its aggregations taken over `label` too, unless a join relies on that."""

        def labels(found: re.Match[str]) -> list[str]:
            return re.findall(rf"{_STRING}|\w+", found[2] or "")

        def is_label(name: str) -> bool:
            return name.strip("\"'`") == label

        def regrouped(found: re.Match[str]) -> str:
            keyword = (found[1] or "").lower()
            if keyword not in ("by", "without"):
                return found[0]
            kept = [name for name in labels(found) if not is_label(name)]
            return f"{keyword} ({', '.join(kept + [spell_label(label)] * (keyword == 'without'))})"

        is_joined_on = any(
            (found[1] or "").lower() == "on" and any(map(is_label, labels(found)))
            for found in _LABEL_LIST.finditer(self._plain)
        )
        if is_joined_on or not (self.is_understood and self.keeps_label(label)):
            return self.text
        return _LABEL_LIST.sub(regrouped, self._plain)

    def _masked(self, literal: re.Match[str]) -> str:
        operator, string = literal.groups()
        if string is None:
            return literal[0].replace("_", "")
        if string.startswith("`"):  # These take no escapes, which the parser does not know.
            string = orjson.dumps(string[1:-1]).decode()
        if operator is None:
            return string
        if string not in self._patterns:
            self._patterns.append(string)
        return f'{operator}"{self._patterns.index(string)}"'

    def _unmasked(self, text: str) -> str:
        return _MASKED_PATTERN.sub(
            lambda found: found[1] + self._patterns[int(found[2])] if found[1] else found[0], text
        )


def is_outcome_label(name: str) -> bool:
    """Whether it tells how something went, as `code` does, rather than where it happened."""
    return bool(_OUTCOME_LABEL.search(name.lower()))


def spell_label(name: str) -> str:
    return name if name.isascii() and name.isidentifier() else orjson.dumps(name).decode()


def _parse(expression: str) -> ql.Expr | None:
    if len(_OPERATOR.findall(re.sub(_STRING, "", expression))) > _MOST_OPERATORS:
        return None
    try:
        return ql.parse(expression)
    except (ValueError, OverflowError):  # The server decides: it may speak a dialect.
        return None


def _selectors(node: ql.Expr | None, has_fallback: bool) -> Iterator[Selector]:
    match node:
        case ql.VectorSelector():
            yield from _selector(node, None, 0.0, has_fallback)
        case ql.Call() if node.func.name not in _ABOUT_PRESENCE | _BRIDGING_GAPS:
            for argument in node.args:
                if isinstance(argument, ql.MatrixSelector):
                    seconds = argument.range.total_seconds()
                    inner = argument.vector_selector
                    yield from _selector(inner, node.func.name, seconds, has_fallback)
                else:
                    yield from _selectors(argument, has_fallback)
        case ql.BinaryExpr():
            operator = str(node.op)
            yield from _selectors(node.lhs, has_fallback or operator == "or")
            yield from _selectors(node.rhs, has_fallback or operator in ("or", "unless"))
        case ql.AggregateExpr() | ql.ParenExpr() | ql.UnaryExpr():
            yield from _selectors(node.expr, has_fallback)


def _selector(
    node: ql.VectorSelector, function: str | None, seconds: float, has_fallback: bool
) -> Iterator[Selector]:
    """Nothing for a selector of several metrics, or of another time."""
    matchers = node.matchers.matchers
    named = (m.value for m in matchers if m.name == "__name__" and m.op == ql.MatchOp.Equal)
    metric = node.name or next(named, None)
    if metric is None or node.offset or node.at or node.matchers.or_matchers:
        return
    kept = (_spell(each) for each in matchers if not is_outcome_label(each.name))
    any_outcome = ql.parse(f"{node.name or ''}{{{','.join(kept)}}}").prettify()
    yield Selector(metric, node.prettify(), any_outcome, function, seconds, has_fallback)


def _spell(matcher: ql.Matcher) -> str:
    """The library's own `str` escapes nothing."""
    operator = next(sign for op, sign in _MATCH_SIGNS if op == matcher.op)
    return spell_label(matcher.name) + operator + orjson.dumps(matcher.value).decode()


def _innermost(node: ql.Expr | None) -> ql.Expr | None:
    """What is left without the brackets, aggregations and factors that turn zeros into zero."""
    match node:
        case ql.ParenExpr():
            return _innermost(node.expr)
        case ql.AggregateExpr() if str(node.op) in _AGGREGATIONS_THAT_KEEP_ZERO:
            return _innermost(node.expr)
        case ql.BinaryExpr(rhs=ql.NumberLiteral()) if str(node.op) in ("*", "/"):
            return _innermost(node.lhs)
        case ql.BinaryExpr(lhs=ql.NumberLiteral()) if str(node.op) == "*":
            return _innermost(node.rhs)
    return node


def _is_count(node: ql.Expr | None) -> bool:
    match inner := _innermost(node):
        case ql.Call():
            return inner.func.name in _COUNTING
        case ql.AggregateExpr():
            return str(inner.op) == "count"
        case ql.BinaryExpr() if str(inner.op) == "/":
            # A histogram's sum over its count is a mean, and the mean of nothing is not zero.
            is_mean = any(each.metric.endswith("_sum") for each in _selectors(inner.lhs, False))
            return _is_count(inner.lhs) and not is_mean
    return False


def _keeps_label(node: ql.Expr | None, label: str) -> bool:
    """True where that is not known."""
    match node:
        case ql.AggregateExpr() if str(node.op) not in _AGGREGATIONS_THAT_KEEP_LABELS:
            if node.modifier is None:
                return False
            is_by = node.modifier.type == ql.AggModifierType.By
            return (label in node.modifier.labels) == is_by and _keeps_label(node.expr, label)
        case ql.AggregateExpr() | ql.ParenExpr() | ql.UnaryExpr() | ql.SubqueryExpr():
            return _keeps_label(node.expr, label)
        case ql.BinaryExpr():
            return _keeps_label(node.lhs, label) or _keeps_label(node.rhs, label)
        case ql.Call() if not node.func.name.startswith("label_"):
            return any(_keeps_label(argument, label) for argument in node.args)
        case ql.NumberLiteral() | ql.StringLiteral():
            return False
    return True
