"""The folder that holds a worker's copy of the table."""

import fcntl
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from schemas.errors import InputError
from stream.kafka.topics import Topics


@contextmanager
def table_folder(state: Path | None, topics: Topics) -> Iterator[Path]:
    """A folder for this state topic alone, locked against other workers; a temporary one without `state`."""
    if state is None:
        with TemporaryDirectory(prefix="ampcast-") as scratch:
            yield Path(scratch)
        return
    folder = state.absolute() / "-".join(filter(None, (topics.layout.state, topics.state_id)))
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = (folder / "lock").open("w")
    except OSError as error:
        raise InputError(f"--state {state}: cannot be used as a folder: {error.strerror}") from None
    with lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"--state {state}: another worker is using it; give each its own") from None
        yield folder
