"""`ampcast analyse`."""

from pathlib import Path

import click

from schemas.site import Site
from stream.analyse import analyse
from stream.analyse.page import page
from stream.analyse.words import summary
from stream.commands.findings import out_option, prepare, write_findings
from stream.commands.options import history_options
from stream.files import Feed


@click.command()
@history_options
@out_option
def command(site: Site, feed: Feed, out: Path) -> None:
    """Draw diagnostics of a history, and write analyse.html and analyse.json."""
    prepare(out, feed)
    found = analyse(site, feed)
    write_findings(out / "analyse", found, page(found), summary(found))
