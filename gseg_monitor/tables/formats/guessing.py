"""Names for formats that cannot be read, so that an error can say what the input seems to be."""

import re

_NUMBER = r"[-+]?[\d.]+(?:[eE][-+]?\d+)?"
_USE_TELEGRAF = "Telegraf can turn it into line protocol or JSON"
_USE_COLLECTOR = "a collector such as Telegraf or node exporter gives the same numbers as data"
# Parts of these would pass for columns of numbers.
_NEVER_TABLES = {
    r"\s*(top - )?\d\d:\d\d\S* +up .*load averages?: ": (
        f"the output of top or uptime; {_USE_COLLECTOR}"
    ),
    r"Benchmark\S+\s+\d+\s+[\d.]+ ns/op": (
        "the output of Go's benchmarks; `benchstat -format csv` makes a table"
    ),
    r"(((var|let|const) +)?[\w$.]+ *=|export default) *[\[{]\s*([\[{\"].*)?$": (
        "JavaScript that assigns a JSON value; cut off all before its first bracket, as "
        "`sed '1s/^[^[{]*//'` does, and pick a list of flat records with jq"
    ),
}
_FORMATS = {
    **_NEVER_TABLES,
    rf"# (HELP|TYPE) \w+ |[\w:]+\{{\w+=\".*\}} {_NUMBER}": (
        "Prometheus' text format; read the Prometheus server that scrapes it, or its query_range "
        "answers"
    ),
    rf"put \S+ \d+ {_NUMBER}": f"OpenTSDB's text format. {_USE_TELEGRAF}",
    rf"[a-zA-Z][\w.;=:-]* {_NUMBER} \d{{10}}": f"Graphite's text format. {_USE_TELEGRAF}",
    rf"[\w.,=-]+:{_NUMBER}\|(c|g|ms|h|s|d)\b": f"StatsD. {_USE_TELEGRAF}",
    r"PUTVAL ": f"collectd's text format. {_USE_TELEGRAF}",
    r"Linux \d\S+ \(|avg-cpu: |Device:? +(tps|r/s|rrqm/s) ": (
        "the report of sar or iostat, or of their like; record with `sar -o FILE`, and "
        "`sadf -d FILE` writes CSV"
    ),
    r"CONTAINER( ID)? +(NAME|CPU)": (
        "the screen of docker stats; `--format '{{json .}}'` writes JSON Lines"
    ),
    r"NAME(SPACE)? .*CPU\(cores\)": f"the output of kubectl top; {_USE_COLLECTOR}",
    r"\s+total +used +free |MemTotal: ": f"the output of free or /proc/meminfo; {_USE_COLLECTOR}",
    r"Filesystem +\S+ +Used ": f"the output of df; {_USE_COLLECTOR}",
    r"PING \S+ |\d+ bytes from ": f"the output of ping; {_USE_COLLECTOR}",
    r"- [\w\"]+: ": "YAML; `yq -o json` turns it into JSON",
    r"\s*<[?!a-zA-Z]": "XML or HTML",
    r"(\w+=(\"[^\"]*\"|\S*) )+\w+=": f"logfmt. {_USE_TELEGRAF}",
    r"[^ ,]+(,[^ ,=]+=[^ ,]+)* [^ ,=]+=[-\d\"tf]": "Influx line protocol; see --format",
    r"\s*\{\s*'": "Python's dictionaries; JSON has double quotes",
    r"(<\d+>|[A-Z][a-z]{2} [ \d]\d \d\d:\d\d:\d\d |\S+ \S+ \S+ \[\d\d/)": "a log; see --text",
}
_LINES_TRIED, _LONGEST_LINE = 5, 1_000


def likely_format(start: bytes) -> str:
    """A sentence to add to an error, or nothing. `start` is the beginning of the input."""
    if start.startswith(b"\0") and len(start) > 5 and start[1:3] == b"\0\0":
        return " It looks like a message framed for a Schema Registry."
    return _first_match(_FORMATS, start)


def never_a_table(start: bytes) -> str:
    """The same, for the formats that must be refused even though numbers can be cut from them."""
    return _first_match(_NEVER_TABLES, start)


def _first_match(formats: dict[str, str], start: bytes) -> str:
    lines = start[: _LINES_TRIED * _LONGEST_LINE].decode(errors="replace").splitlines()
    for pattern, name in formats.items():
        if any(re.match(pattern, line[:_LONGEST_LINE]) for line in lines[:_LINES_TRIED]):
            return f" It looks like {name}."
    return ""
