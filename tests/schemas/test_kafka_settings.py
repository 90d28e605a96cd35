import pytest
from pydantic import ValidationError

from schemas.kafka_settings import KafkaSettings, split_brokers


def test_brokers_come_as_a_list_or_with_commas():
    assert split_brokers("a:1, kafka://b.example:9092,[::1]:2") == ["a:1", "b.example:9092", "[::1]:2"]


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ({"brokers": ["host"]}, "HOST:PORT"),
        ({"brokers": "host:70000"}, "HOST:PORT"),
        ({"input_topics": ["ampcast.rejected"]}, "ampcast itself writes"),
        ({"ca_file": "ca.pem"}, "need tls = true"),
        ({"tls": True, "key_file": "key.pem"}, "needs cert_file"),
        ({"sasl_username": "grid"}, "go together"),
    ],
)
def test_settings_that_cannot_work_are_refused(table, cause):
    with pytest.raises(ValidationError, match=cause):
        KafkaSettings(**table)
