import pytest
from pydantic import ValidationError

from gseg_monitor.sources.kafka.options import KafkaSourceOptions


def options(**fields):
    return KafkaSourceOptions(**{"type": "kafka", "brokers": "kafka", "topic": "metrics"} | fields)


def test_brokers_may_be_one_text_as_in_an_environment_variable():
    assert options(brokers="a:9092, [::1]:9093,c").brokers == ("a:9092", "[::1]:9093", "c")


def test_a_tls_section_with_no_entries_still_turns_tls_on():
    assert options(tls=None).tls.verify
    assert options().tls is None


def test_the_state_topic_gets_a_legal_name_from_any_group():
    assert options(group="on call/é").state_topic_name == "gseg-state-on_call__-metrics"


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"brokers": ["PLAINTEXT://kafka:9092"]}, "with no scheme"),
        ({"brokers": ["kafka:70000"]}, "HOST:PORT"),
        ({"brokers": []}, "at least 1"),
        ({"topic": "two words"}, "letters, digits"),
        ({"api_version": "0.8"}, "from 0.9 up"),
        ({"state_topic": "metrics"}, "must all differ"),
        ({"dead_letters": {"topic": "metrics"}}, "must all differ"),
        ({"dead_letters": {}}, "either path or topic"),
        ({"sasl": {"username": "monitor"}}, "password"),
        ({"sasl": {"mechanism": "OAUTHBEARER"}}, "either token_url or token_file"),
        ({"sasl": {"mechanism": "OAUTHBEARER", "token_url": "https://id"}}, "username"),
        ({"sasl": {"token_file": "token"}}, "need `mechanism: OAUTHBEARER`"),
        ({"request_timeout": "1m", "idle_timeout": "1m"}, "longer than request_timeout"),
    ],
)
def test_wrong_options_are_refused(fields, words):
    with pytest.raises(ValidationError, match=words):
        options(**fields)
