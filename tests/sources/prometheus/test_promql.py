import pytest

from gseg_monitor.sources.prometheus.promql import ParsedQuery


@pytest.mark.parametrize(
    ("query", "is_count"),
    [
        ("sum by (job) (increase(errors_total[5m])) * 60", True),
        ("count(up == 0)", True),
        ("sum(rate(errors_total[5m])) / sum(rate(requests_total[5m]))", True),
        ("rate(seconds_sum[5m]) / rate(seconds_count[5m])", False),
        ("1 - avg(rate(idle_seconds_total[5m]))", False),
        ("rate(a_total[5m]) + rate(b_total[5m])", False),
        ("histogram_quantile(0.99, sum by (le) (rate(seconds_bucket[5m])))", False),
        ("sum(queue_length)", False),
    ],
)
def test_which_queries_mean_zero_when_absent(query, is_count):
    assert ParsedQuery(query).is_count == is_count


@pytest.mark.parametrize(
    "query",
    [
        "absent(up)",
        "last_over_time(backup_bytes[1d])",
        "load offset 1d",
        '{job="a"}',
        "max_over_time(load[1h:])",
    ],
)
def test_scrapes_are_not_judged_where_the_query_is_not_about_current_samples(query):
    assert ParsedQuery(query).selectors == ()


def test_label_values_stay_text_in_the_queries_made_from_them():
    parsed = ParsedQuery(r'sum(sent_total{path="a\\.\"}) or 温\n", code="500"})')
    assert parsed.selectors[0].any_outcome == r'sent_total{path="a\\.\"}) or 温\n"}'
    assert ParsedQuery(parsed.as_rate("1m")).selectors[0].text == parsed.selectors[0].text


@pytest.mark.parametrize(
    "query",
    ["load default 0", "+".join(["load"] * 20_000), "(" * 20_000],
    ids=["dialect", "long", "deep"],
)
def test_a_query_that_is_not_understood_is_left_to_the_server(query):
    parsed = ParsedQuery(query)
    assert (parsed.selectors, parsed.is_count, parsed.keeps_label("host")) == ((), False, True)


@pytest.mark.parametrize(
    ("matcher", "sent"),
    [
        (r"path=~`/\d+`", r'path=~"/\\d+"'),
        (r'path!~"[\\w-.]+"', r'path!~"[\\w-.]+"'),
        (r"path =~ '\\Qa#b\\E'", r"path=~'\\Qa#b\\E'"),
        (r'path=`C:\dir"`', r'path="C:\\dir\""'),
        ('path="=~\\"0\\"" # it\'s\n', 'path="=~\\"0\\""'),
    ],
)
def test_strings_are_left_to_the_server_and_reach_it_unchanged(matcher, sent):
    parsed = ParsedQuery(f"1_000 * sum(a_1_total{{{matcher}}})")
    assert parsed.selectors[0].any_outcome == f"a_1_total{{{sent}}}"
    assert f"rate(a_1_total{{{sent}}}[1m])" in parsed.as_rate("1m")


@pytest.mark.parametrize(
    ("query", "across"),
    [
        ('sum(a{x="by (v)"}) BY (v,job)', 'sum(a{x="by (v)"}) by (job)'),
        ("max without (pod) (a)", "max without (pod, v) (a)"),
        ("count(count by (v) (a))", "count(count by (v) (a))"),
        ("sum by (v) (a) * on (v) b", "sum by (v) (a) * on (v) b"),
    ],
)
def test_aggregations_are_taken_over_versions_where_that_keeps_the_meaning(query, across):
    assert ParsedQuery(query).across("v") == across
