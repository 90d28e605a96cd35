"""Whatever happens to workers and broker, the outputs are those of an undisturbed replay."""

import random
import signal
import sys
import time

import pytest

from tests.brokers import GIVEN, Noida, wait_for
from tests.cluster import Cluster, published, send_through_faults
from tests.zoned_site import readings, write_history, write_site

ZONES = ["north", "south", "east", "west"]


def faulty(fault):
    return [sys.executable, "-m", "tests.stream.kafka.faulty", fault]


def history(cluster, steps, zones=ZONES):
    files = write_history(cluster.folder, readings(zones, steps))
    return published(cluster.site, files), cluster.replay(*files)


def test_kills_and_stops_at_random_moments(noida, tmp_path):
    with Cluster(noida, write_site(tmp_path, ZONES[:2])) as cluster:
        records, expected = history(cluster, 900, ZONES[:2])
        faults = ["kill", "terminate", "kill and wipe", "kill"]
        worker, stops = send_through_faults(cluster, records, faults, random.Random(1))
        cluster.assert_gives(worker, expected)
        assert max(stops) < 10


def test_a_kill_during_a_refit(noida, tmp_path):
    site = write_site(tmp_path, ["north"], 'method = "ar-ch"\nsamples = 100\npublished_samples = 4')
    with Cluster(noida, site) as cluster:
        records, expected = history(cluster, 750, ["north"])
        doomed = cluster.worker("--state", tmp_path / "state", program=faulty("kill_in_second_refit"))
        cluster.send(records)
        assert doomed.process.wait(300) == -signal.SIGKILL, doomed.log
        assert cluster.count() < len(expected["ratings"])
        cluster.kill(doomed)
        cluster.assert_gives(cluster.worker("--state", tmp_path / "state"), expected)


def test_nothing_is_skipped_between_recovery_and_the_seek(noida, tmp_path):
    """Fails with Faust's own order of resuming and seeking."""
    with Cluster(noida, write_site(tmp_path, ZONES)) as cluster:
        records, expected = history(cluster, 100)
        first = cluster.worker()
        cluster.send(records[:400])
        first.until(lambda: cluster.count() == 200, "the first half")
        assert first.terminate()[0] == 0
        cluster.kill(first)
        cluster.send(records[400:])
        cluster.assert_gives(cluster.worker(program=faulty("slow_seek")), expected)


@pytest.mark.skipif(bool(GIVEN), reason="it stops the broker")
def test_a_broker_restart_is_reported_and_waited_out(noida, tmp_path):
    with Cluster(noida, write_site(tmp_path, ZONES)) as cluster:
        records, expected = history(cluster, 500)
        worker = cluster.worker("--state", tmp_path / "state").ready()
        cluster.send(records[:3000])
        worker.until(cluster.count, "the first ratings")
        worker.process.send_signal(signal.SIGSTOP)  # noida loses what it acknowledges while it shuts down
        time.sleep(1)
        noida.stop()
        worker.process.send_signal(signal.SIGCONT)
        worker.until(lambda: "cannot reach the broker" in worker.get("/readyz")[1], "word of the outage")
        assert worker.get("/healthz")[0] == 200
        noida.start()
        cluster.send(records[3000:])
        cluster.assert_gives(worker, expected)
        assert "Traceback" not in worker.ready().log

        noida.stop()
        code, seconds = worker.terminate()
        assert code == 0 and seconds < 10, worker.log
        noida.start()


@pytest.mark.skipif(bool(GIVEN), reason="it needs two brokers")
def test_local_state_from_another_broker_is_discarded(noida, tmp_path):
    site, state = write_site(tmp_path, ZONES), ["--state", tmp_path / "state"]
    with Noida(tmp_path / "other") as other, Cluster(other, site, prefix="same") as cluster:
        records, expected = history(cluster, 20)
        cluster.send(records)
        cluster.assert_gives(worker := cluster.worker(*state), expected)
        worker.terminate()
    with Cluster(noida, site, prefix="same") as cluster:
        cluster.send(records)
        cluster.assert_gives(cluster.worker(*state), expected)


def test_a_second_worker_shares_the_zones_and_takes_over(tansu, tmp_path):
    with Cluster(tansu, write_site(tmp_path, ZONES)) as cluster:
        records, expected = history(cluster, 560)
        first = cluster.worker().ready()
        second = cluster.worker()
        cluster.send(records[:3800])
        for worker in (first, second):
            worker.until(lambda w=worker: w.shares(4), "a share of the zones")
        first.until(lambda: cluster.count() == 1900, "the end of the warm-up")
        for worker in (first, second):
            worker.until(lambda w=worker: '"lines":{"ok":4}' in w.get("/api/status")[1], "every zone")
        cluster.send(records[3800:4100])
        first.kill()
        cluster.send(records[4100:])
        cluster.assert_gives(second, expected)
        assert second.zones() == 4


def test_numerical_failures_stay_in_their_zone(noida, tmp_path):
    with Cluster(noida, write_site(tmp_path, ZONES[:3])) as cluster:
        records, expected = history(cluster, 750, ZONES[:3])
        worker = cluster.worker(program=faulty("failing_numerics"))
        cluster.send(records)
        wait_for(lambda: cluster.count() == len(expected["ratings"]), lambda: worker.log)
        last = {rating["zone"]: rating for rating in cluster.bodies("ratings")}
        assert last["north"]["status"] == "stale" and "numerical_failure" in last["north"]["reasons"]
        assert max(last["north"]["limit_a"]) <= last["north"]["static_a"]
        assert last["south"]["quantiles_a"]
        assert "'north'" in worker.log and "'south'" in worker.log
        assert {line for line in expected["ratings"] if b'"east"' in line} <= set(cluster.outputs["ratings"])
