import json
import re

import pytest

from tests.sinks.rig import (
    AWKWARD_NAMES,
    CONTEXT,
    STATUS_URL,
    acceptance,
    change,
    ending,
    escalation,
    named,
)
from tests.sinks.services import Slack

LINK = f"<{STATUS_URL}/incidents/a1|Incident a1: see it, or mark it>"


@pytest.fixture
def rig(rig_for, server, slack):
    return rig_for(type="slack", url=server.url + Slack.PATH)


def test_a_message_says_what_moved_and_links_to_the_incident(rig, slack):
    rig.send(change())
    rig.run(5)
    rig.send(ending())
    began, ended = slack.messages
    assert began["blocks"][0]["text"]["text"].splitlines() == [
        "🟠 Warning · checkout / web-1: latency rose from 120 to 480.5.",
        "Began at 2027-01-15 07:59:00 UTC, 10 s before this event",
        "latency: 120 → 480.5",
    ]
    assert began["blocks"][1]["elements"][0]["text"] == LINK
    assert ended["text"] == "✅ Recovered (warning) · checkout / web-1: latency is back."


def test_an_escalation_and_an_acceptance_are_told_apart(rig, slack):
    rig.restart(CONTEXT)
    for event in (escalation(), acceptance(severity="critical")):
        rig.send(event)
        rig.run(5)
    escalated, accepted = slack.messages
    assert escalated["text"].startswith("🔴 Critical, escalated · ")
    assert accepted["text"].startswith("🟡 Still changed, now taken as normal (critical) · ")
    _, runbook, query, labels = (each["text"] for each in accepted["blocks"][1]["elements"])
    assert runbook == f"<{CONTEXT.runbook_url}|Runbook>"
    assert query.startswith("<http://127.0.0.1:9090/graph?g0.expr=avg")
    assert labels == "feature=latency direction=up team=payments"


def test_a_burst_shares_messages_and_stays_within_the_limits(rig, slack):
    rig.restart(CONTEXT)
    keys = [f"host-{number}." for number in range(300)]
    rig.add(*(change(f"i{n:031}", key=key, summary="x" * 2000) for n, key in enumerate(keys)))
    rig.run(40)
    assert (len(slack.messages), rig.health.failures, rig.health.refused) == (20, 0, 0)
    sections = json.dumps([message["blocks"] for message in slack.messages])
    assert re.findall(r"host-\d+\.", sections) == keys


def test_a_limit_set_too_high_is_corrected_by_retry_after(rig_for, server, slack):
    rig = rig_for(type="slack", url=server.url + Slack.PATH, per_minute=0)
    rig.send(change("a"))
    rig.send(change("b"))
    rig.run(29)
    assert (len(slack.messages), rig.health.failures) == (1, 1)
    rig.run(1)
    assert len(slack.messages) == 2


@pytest.mark.parametrize("name", AWKWARD_NAMES, ids=lambda name: ascii(name[:12]))
def test_names_stay_text(rig, slack, name):
    rig.send(named(name))
    (message,) = slack.messages
    section, context = message["blocks"]
    assert (section["text"]["type"], message["mrkdwn"]) == ("plain_text", False)
    for text in (message["text"], section["text"]["text"]):
        assert not re.search(r"[<>\r\x00\x1b\u202e]|&(?!amp;|lt;|gt;)", text)
    assert "\n" not in message["text"]
    assert context["elements"][0]["text"] == LINK


def test_an_archived_channel_is_a_refusal_that_says_so(rig, slack):
    slack.archived = True
    rig.send(change())
    assert rig.entries == {"a1": "HTTP 410 Gone: channel_is_archived"}
