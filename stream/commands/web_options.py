"""The options of the commands that serve the live page."""

import os
import re
from collections.abc import Callable
from functools import wraps
from typing import Any

import click

from schemas.errors import InputError

TOKEN_VARIABLE = "AMPCAST_WEB_TOKEN"
DEFAULT_PORT = 8080


def web_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add --web-host and --web-port, and pass `web_host`, `web_port` and `web_token`."""

    @click.option(
        "--web-host",
        default="127.0.0.1",
        show_default=True,
        metavar="ADDRESS",
        help="Where the live page listens.",
    )
    @click.option(
        "--web-port",
        default=DEFAULT_PORT,
        show_default=True,
        type=click.IntRange(0, 65535),
        metavar="N",
        help=f"Its port; 0 takes a free one. Set {TOKEN_VARIABLE} to require a token.",
    )
    @wraps(command)
    def with_token(**arguments: Any) -> Any:
        return command(web_token=_token(), **arguments)

    return with_token


def _token() -> str | None:
    token = os.environ.get(TOKEN_VARIABLE)
    if not token:
        return None
    if not re.fullmatch("[!-~]{1,1000}", token.strip()):
        raise InputError(f"{TOKEN_VARIABLE} must be 1 to 1,000 printable ASCII characters with no spaces")
    return token.strip()
