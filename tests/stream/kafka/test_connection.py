"""Brokers that are absent, or that demand TLS and a login."""

import os
import socket
import ssl

import pytest
import trustme

from schemas.errors import InputError
from schemas.kafka_settings import KafkaSettings
from stream.kafka import connection
from stream.kafka.connection import PASSWORD, BrokerError, configure, connect
from stream.kafka.topics import ensure_worker_topics
from tests.brokers import Tansu, free_port
from tests.cluster import WorkerProcess
from tests.stream.kafka.gateway import gateway
from tests.support import AMPCAST, ampcast
from tests.zoned_site import readings, write_history, write_site

SECRET = "correct-horse-battery"


@pytest.fixture
def guarded(tmp_path):
    """A broker behind the gateway, and the [kafka] table that reaches it."""
    authority, port = trustme.CA(), free_port()
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.configure_trust(context)
    context.verify_mode = ssl.CERT_REQUIRED
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    client = authority.issue_cert("client")
    client.cert_chain_pems[0].write_to_path(tmp_path / "client.pem")
    client.private_key_pem.write_to_path(tmp_path / "client.key")
    broker = Tansu(tmp_path / "tansu")
    broker.advertised = f"127.0.0.1:{port}"
    table = {"brokers": broker.advertised, "tls": True, "sasl_mechanism": "PLAIN", "sasl_username": "grid"}
    files = {"ca_file": "ca.pem", "cert_file": "client.pem", "key_file": "client.key"}
    with broker, gateway(port, broker.port, context, "grid", SECRET) as logins:
        yield table | {key: str(tmp_path / name) for key, name in files.items()}, logins


def test_every_client_logs_in_over_tls_and_none_logs_the_password(guarded, tmp_path):
    table, logins = guarded
    site = write_site(tmp_path, ["north"])
    options = ["--site", site]
    for key, value in table.items():
        options += ["--set", f"kafka.{key}={'true' if value is True else value}"]
    env = os.environ | {PASSWORD: SECRET}
    said = ampcast("publish", *write_history(tmp_path, readings(["north"], 10)), *options, env=env)
    worker = WorkerProcess([*AMPCAST, "worker", *options], tmp_path / "worker.log", env=env)
    try:
        worker.until(lambda: "2016-03-01T01:30:00Z" in worker.get("/api/lines")[1], "the last rating")
    finally:
        worker.terminate()
    tail = ampcast("tail", "ratings", "--no-follow", *options, env=env)
    assert len(tail.stdout.splitlines()) == 10
    assert logins[True] and not logins[False]
    assert SECRET not in worker.log + said.stdout + said.stderr + tail.stderr

    refused = ampcast("worker", *options, expect=1, env=env | {PASSWORD: "wrong-secret"}).stderr
    assert "refused the login of 'grid'" in refused and "wrong-secret" not in refused


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"ca_file": None}, "TLS with the broker at .* failed: .*certificate"),
        ({"sasl_mechanism": "SCRAM-SHA-512"}, "refused the login"),
        ({"sasl_mechanism": None, "sasl_username": None}, "hung up; check"),
        ({"tls": False, "ca_file": None, "cert_file": None, "key_file": None}, "hung up; check"),
    ],
)
def test_wrong_security_settings_are_named(guarded, monkeypatch, change, cause):
    monkeypatch.setenv(PASSWORD, SECRET)
    monkeypatch.setattr(connection, "STARTING_S", 0)
    with pytest.raises(BrokerError, match=cause):
        connect(KafkaSettings(**guarded[0] | change), None)


def test_an_absent_broker_is_an_error_and_not_a_hang(tmp_path):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{closed.getsockname()[1]}"
        done = ampcast(
            "worker", "--site", write_site(tmp_path, ["north"]), "--broker", address, expect=1, timeout=120
        )
    assert done.stderr == f"error: cannot reach the broker at {address}: Connection refused\n"


def test_a_broker_that_never_answers(monkeypatch):
    monkeypatch.setattr(connection, "STARTING_S", 0)
    monkeypatch.setattr(connection, "PATIENCE_S", 0.3)
    with socket.create_server(("127.0.0.1", 0)) as mute, pytest.raises(BrokerError, match="no answer"):
        connect(KafkaSettings(), f"127.0.0.1:{mute.getsockname()[1]}")


@pytest.mark.parametrize(
    ("table", "broker", "cause"),
    [
        ({}, None, "no broker: give --broker"),
        ({}, "user:secret@host:9092", "HOST:PORT and nothing else.*got 'host:9092'"),
        ({"sasl_mechanism": "PLAIN", "sasl_username": "grid"}, "host:1", PASSWORD),
        ({"tls": True, "ca_file": "absent.pem"}, "host:1", "kafka.ca_file: absent.pem"),
        ({"tls": True, "cert_file": __file__}, "host:1", "kafka.cert_file"),
    ],
)
def test_bad_settings_are_refused_before_connecting(monkeypatch, table, broker, cause):
    monkeypatch.delenv(PASSWORD, raising=False)
    with pytest.raises(InputError, match=cause):
        configure(KafkaSettings(**table), broker)


def test_an_existing_topics_partition_count_wins(noida, tmp_path):
    settings = KafkaSettings(prefix=tmp_path.name, partitions=2)
    with noida.admin() as admin:
        admin.create_topics({settings.topic("telemetry"): {"num_partitions": 7, "replication_factor": 1}})
        layout = ensure_worker_topics(configure(settings, noida.address), settings).layout
        assert (layout.partitions[layout.telemetry], layout.partitions[settings.topic("ratings")]) == (7, 2)
        admin.create_partitions({layout.telemetry: 8})
    with pytest.raises(InputError, match=r"8 partitions and .*state has 7"):
        ensure_worker_topics(configure(settings, noida.address), settings)
