"""Loads a site file, with the command line's overrides."""

import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from schemas.errors import InputError, nearest
from schemas.site import Site
from schemas.site_rules import parse_site


def load_site(path: Path, overrides: Sequence[str] = ()) -> Site:
    """Read and check a site file; each override is KEY=VALUE, with a dotted key."""
    from agents.plan import plan_zones

    path = Path(path)
    try:
        document = tomllib.loads(path.read_text("utf-8-sig"))
        for override in overrides:
            _override(document, override)
        _anchor_paths(document, path.resolve().parent)
        site = parse_site(document)
        plan_zones(site)
    except (InputError, tomllib.TOMLDecodeError) as error:
        raise InputError(f"{path}: {error}") from None
    return site


def _override(document: dict[str, Any], override: str) -> None:
    key, equals, text = override.partition("=")
    if not equals:
        raise InputError(f"--set {override}: expected KEY=VALUE")
    *parents, last = key.strip().replace("[", ".").replace("]", "").split(".")
    node: Any = document
    for part in parents:
        node = node[_index(node, part)] if isinstance(node, list) else node.setdefault(part, {})
    try:
        value = tomllib.loads(f"v = {text}")["v"]
    except tomllib.TOMLDecodeError:
        value = text
    node[_index(node, last) if isinstance(node, list) else last] = value


def _index(items: list[Any], part: str) -> int:
    ids = [str(item.get("id")) if isinstance(item, dict) else "" for item in items]
    if part in ids:
        return ids.index(part)
    if part.isdecimal() and int(part) < len(items):
        return int(part)
    raise InputError(f"no item {part!r}{nearest(part, ids)}")


def _anchor_paths(document: dict[str, Any], folder: Path) -> None:
    security = document.get("security")
    if isinstance(security, dict) and isinstance(security.get("model"), str):
        security["model"] = str(folder / security["model"])
