"""Twenty kills and three stops of a worker, and a takeover, each judged against an undisturbed replay."""

import random
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.support import print_table
from tests import brokers
from tests.cluster import FORECASTS, Cluster, published, send_through_faults
from tests.zoned_site import readings, write_history, write_site

ZONES = ["north", "south", "west"]
FORECAST = 'method = "ar-ch"\nsamples = 200\npublished_samples = 4'


def account(cluster: Cluster, expected: dict[str, list[bytes]]) -> list[int]:
    """Messages expected, missing, unlike any of replay's, and repeated."""
    wanted = {line for topic in FORECASTS for line in expected[topic]}
    deadline = time.monotonic() + 90
    while sum(map(cluster.count, FORECASTS)) < len(wanted) and time.monotonic() < deadline:
        time.sleep(0.2)
    got = [value for values in cluster.poll().values() for value in values]
    return [len(wanted), len(wanted.difference(got)), len(set(got) - wanted), len(got) - len(set(got))]


def kills(folder: Path) -> list[object]:
    faults = ["kill"] * 10 + ["kill and wipe"] * 10 + ["terminate"] * 3
    chance = random.Random(0)
    chance.shuffle(faults)
    with brokers.noida(folder) as broker, Cluster(broker, write_site(folder, ZONES, FORECAST)) as cluster:
        files = write_history(folder, readings(ZONES, 1500))
        expected = cluster.replay(*files)
        _, stops = send_through_faults(cluster, published(cluster.site, files), faults, chance)
        timing = f"slowest SIGTERM: {max(stops):.1f} s"
        return ["20 kills (10 with local state deleted), 3 SIGTERMs", *account(cluster, expected), timing]


def takeover(folder: Path) -> list[object]:
    with brokers.tansu(folder) as broker, Cluster(broker, write_site(folder, ZONES, FORECAST)) as cluster:
        files = write_history(folder, readings(ZONES, 500))
        expected, records = cluster.replay(*files), published(cluster.site, files)
        victim, heir = cluster.worker(), cluster.worker()
        cluster.send(records[: -2 * len(ZONES)])
        heir.until(lambda: victim.shares(len(ZONES)) and heir.shares(len(ZONES)), "a share each")
        heir.until(lambda: cluster.count() == 499 * len(ZONES), "the warm-up")
        start = time.monotonic()
        victim.kill()
        cluster.send(records[-2 * len(ZONES) :])
        heir.until(lambda: cluster.count() == 500 * len(ZONES), "the takeover")
        timing = f"next forecast after {time.monotonic() - start:.1f} s"
        return ["One of two workers killed", *account(cluster, expected), timing]


def main() -> None:
    with TemporaryDirectory() as scratch:
        rows = [kills(Path(scratch) / "kills"), takeover(Path(scratch) / "takeover")]
    print_table(["Faults", "Messages", "Missing", "Different", "Identical repeats", "Time"], rows)


if __name__ == "__main__":
    main()
