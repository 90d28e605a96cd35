import orjson
from hypothesis import given
from hypothesis import strategies as st

from schemas.events import format_time
from stream.kafka import repeats
from stream.kafka.repeats import Repeats


def message(step, part=0):
    return orjson.dumps({"issued_at": format_time(1_500_000_000 + 600 * step), "part": part})


@given(st.lists(st.tuples(st.sampled_from([b"a", b"b"]), st.integers(0, 12), st.integers(0, 1)), max_size=80))
def test_it_agrees_with_a_set_in_any_order(names):
    seen, found = set(), Repeats(600)
    for key, step, part in names:
        assert found.is_new(key, message(step, part)) == ((key, step, part) not in seen)
        seen.add((key, step, part))


def test_what_has_no_name_is_known_by_its_bytes():
    found, values = Repeats(600), [b'{"reason":"late"}', b"[1]", b"\xff", b'{"issued_at":3}']
    assert [found.is_new(None, value) for value in values * 2] == [True] * 4 + [False] * 4


def test_past_its_bounds_it_forgets_the_oldest(monkeypatch):
    monkeypatch.setattr(repeats, "MAX_DIGESTS", 2)
    monkeypatch.setattr(repeats, "MAX_RUNS", 2)
    found = Repeats(600)
    values = [message(0), message(2), message(4), b"1", b"2", b"3"]
    assert all(found.is_new(b"a", value) for value in values)
    assert [found.is_new(b"a", values[index]) for index in (2, 0, 5, 3)] == [False, True, False, True]
