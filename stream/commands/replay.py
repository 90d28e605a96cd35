"""`ampcast replay`."""

from pathlib import Path

import click

from schemas.site import Site
from stream.commands.options import history_options, method_option
from stream.files import Feed
from stream.replay import replay

FOLDER = click.Path(file_okay=False, path_type=Path)


@click.command("replay")
@history_options
@method_option
@click.option("--out", required=True, type=FOLDER, help="Where the messages, scores and report go.")
@click.option(
    "--state", type=FOLDER, help="Start from the state in this folder, and save it there at the end."
)
def command(site: Site, feed: Feed, out: Path, state: Path | None) -> None:
    """Run a history through the agents, with no broker."""
    replay(site, feed, out, state)
