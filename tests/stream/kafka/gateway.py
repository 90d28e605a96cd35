"""A mock that stands before a broker, demands TLS and a SASL PLAIN login, and then passes bytes through."""

import asyncio
import struct
import threading
from collections import Counter
from contextlib import contextmanager, suppress

API_VERSIONS, SASL_HANDSHAKE, SASL_AUTHENTICATE = 18, 17, 36
AUTHENTICATION_FAILED = 58


async def _frame(reader):
    size = await reader.readexactly(4)
    return size + await reader.readexactly(int.from_bytes(size))


async def _copy(reader, writer):
    while data := await reader.read(1 << 16):
        writer.write(data)
        await writer.drain()
    writer.close()


async def _log_in(client, broker, secret):
    """Only the exchange of versions may come before the login."""
    while True:
        request = await _frame(client[0])
        api, version, correlation = struct.unpack_from(">hhi", request, 4)
        if api == API_VERSIONS:
            broker[1].write(request)
            client[1].write(await _frame(broker[0]))
            continue
        if api == SASL_HANDSHAKE:
            answer = struct.pack(">hih5s", 0, 1, 5, b"PLAIN")
        elif api == SASL_AUTHENTICATE:
            code = struct.pack(">h", 0 if secret in request else AUTHENTICATION_FAILED)
            # No message, no bytes and no session lifetime, as each version spells them.
            answer = [
                code + b"\xff\xff" + bytes(4),
                code + b"\xff\xff" + bytes(12),
                b"\0" + code + b"\0\1" + bytes(9),
            ][version]
        else:
            return False
        client[1].write(struct.pack(">ii", 4 + len(answer), correlation) + answer)
        if api == SASL_AUTHENTICATE:
            return secret in request


@contextmanager
def gateway(port, broker_port, context, username, password):
    """Yields a count of the connections by whether they logged in."""
    logins, secret = Counter(), f"\0{username}\0{password}".encode()

    async def serve(*client):
        broker = await asyncio.open_connection("127.0.0.1", broker_port)
        with suppress(OSError, EOFError):
            accepted = await _log_in(client, broker, secret)
            logins[accepted] += 1
            if accepted:
                await asyncio.gather(_copy(client[0], broker[1]), _copy(broker[0], client[1]))
        client[1].close()
        broker[1].close()

    async def run():
        async with await asyncio.start_server(serve, "127.0.0.1", port, ssl=context):
            listening.set()
            await asyncio.to_thread(done.wait)

    listening, done = threading.Event(), threading.Event()
    thread = threading.Thread(target=asyncio.run, args=[run()], daemon=True)
    thread.start()
    assert listening.wait(30)
    try:
        yield logins
    finally:
        done.set()
        thread.join(10)
