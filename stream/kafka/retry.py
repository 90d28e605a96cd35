"""Waits out a broker that is away."""

import asyncio
from collections.abc import Awaitable, Callable
from typing import TypeVar

from aiokafka.errors import KafkaError, KafkaTimeoutError

RETRY_S = 1.0

T = TypeVar("T")


async def patiently(request: Callable[[], Awaitable[T]]) -> T:
    """Repeat a request until it succeeds, or fails in a way that time will not mend."""
    while True:
        try:
            return await request()
        except KafkaError as error:
            if not (error.retriable or isinstance(error, KafkaTimeoutError)):
                raise
        except TimeoutError:
            pass
        await asyncio.sleep(RETRY_S)
