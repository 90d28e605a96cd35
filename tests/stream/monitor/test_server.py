from http.client import HTTPConnection
from urllib.parse import quote, urlsplit

import orjson
import pytest
from prometheus_client.parser import text_string_to_metric_families

from schemas.errors import InputError
from schemas.messages import rejection
from stream.monitor import Monitor, serve
from tests.known_messages import make_site, rating

ODD = 'a/b "c" \\ {<i>} Ω?%41'


def ask(url, path, method="GET", **headers):
    connection = HTTPConnection(urlsplit(url).netloc, timeout=30)
    connection.request(method, path, headers=headers)
    response = connection.getresponse()
    response.body = response.read()
    connection.close()
    return response


@pytest.fixture
def monitor():
    monitor = Monitor(make_site(["east", ODD]))
    monitor.add(rating(0, line=ODD, current_a=500.0))
    return monitor


def test_the_api_gives_the_latest_message_and_pages(monitor):
    with serve(monitor) as url:
        assert urlsplit(url).hostname == "127.0.0.1"
        line = orjson.loads(ask(url, f"/api/lines/{quote(ODD, safe='')}").body)
        assert line["message"] == orjson.loads(rating(0, line=ODD, current_a=500.0).encode())
        for query, total in (("offset=1&limit=1", 2), ("search=EAS", 1)):
            page = orjson.loads(ask(url, f"/api/lines?{query}").body)
            assert (page["total"], [item["id"] for item in page["items"]]) == (total, ["east"])


def test_bad_requests_are_refused(monitor):
    with serve(monitor) as url:
        for query in ("limit=1001", "limit=-1", "offset=x", "offset=" + "9" * 5000):
            assert ask(url, f"/api/lines?{query}").status == 400
        assert [ask(url, path).status for path in ("/api/lines/gone", "/table/")] == [404, 404]
        assert [ask(url, "/api/status", method).status for method in ("POST", "DELETE")] == [405, 405]


def test_loopback_answers_only_to_local_names(monitor):
    with serve(monitor) as url:
        hosts = {"localhost:1": 200, "[::1]:1": 200, "other.example": 403, "127.0.0.1.other.example:1": 403}
        assert {host: ask(url, "/api/status", Host=host).status for host in hosts} == hosts


def test_a_token_guards_all_but_the_probes(monitor):
    monitor.set_ready(False, "no broker at kafka:9092")
    with serve(monitor, token="s3cret") as url:
        for path in ("/", "/metrics", "/api/status", "/api/lines", "/api/lines/east", "/api/rejected"):
            for wrong in ("", "Bearer", "Bearer s3cre", "Basic s3cret", "Bearer é"):
                refused = ask(url, path, Authorization=wrong)
                assert refused.status == 401 and b'limit_a":' not in refused.body
            assert ask(url, path, Authorization="Bearer s3cret").status == 200
        assert ask(url, "/healthz").status == 200
        assert orjson.loads(ask(url, "/readyz").body) == {"ready": False, "why": ""}


def test_readiness_and_metrics(monitor):
    monitor.observe_step(0.25)
    monitor.observe_refit(2.0)
    monitor.set_lag(3, 17)
    monitor.set_lag(4, 1)
    monitor.set_lag(4, None)
    monitor.add(rejection("late", "", "", ""))
    with serve(monitor) as url:
        assert ask(url, "/readyz").status == 503
        monitor.set_ready(True)
        assert ask(url, "/readyz").status == 200
        families = text_string_to_metric_families(ask(url, "/metrics").body.decode())
    samples = {(s.name, *s.labels.values()): s.value for family in families for s in family.samples}
    expected = {
        ("ampcast_step_seconds_sum",): 0.25,
        ("ampcast_refit_seconds_sum",): 2,
        ("ampcast_lag_messages", "3"): 17,
        ("ampcast_lag_messages", "4"): None,
        ("ampcast_rejected_total", "late"): 1,
        ("ampcast_lines", "ok"): 1,
        ("ampcast_limit_amperes", ODD): 1101.3,
    }
    assert {key: samples.get(key) for key in expected} == expected


def test_a_port_in_use_is_named(monitor):
    with serve(monitor) as url, pytest.raises(InputError, match=r"in use.*--web-port"):
        serve(monitor, port=urlsplit(url).port).__enter__()
