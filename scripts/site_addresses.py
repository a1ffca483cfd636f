"""Released pages keep their addresses: Quarto leaves a redirect wherever one has moved."""

import posixpath
from collections.abc import Iterable
from fnmatch import fnmatchcase
from pathlib import Path

import yaml
from nbdev.config import nbpath2html

ADDRESSES = "_addresses.yml"


def address(notebook: Path) -> str:
    """Where a notebook's page is on the site, without its .html."""
    return nbpath2html(notebook).with_suffix("").as_posix()


def released_addresses(nbs: Path) -> list[str]:
    """Every address that a release has had."""
    folders = yaml.safe_load((nbs / ADDRESSES).read_text(encoding="utf-8"))["released"]
    return [
        posixpath.normpath(f"{folder}/{name}") for folder in folders for name in folders[folder]
    ]


def aliases(nbs: Path, notebooks: Iterable[Path]) -> dict[Path, list[str]]:
    """For each notebook, the released addresses that now lead to it, as Quarto's `aliases`."""
    moved = yaml.safe_load((nbs / ADDRESSES).read_text(encoding="utf-8"))["moved"]
    pages, found = {address(path): path for path in notebooks}, {}
    for old in released_addresses(nbs):
        new = old
        for _ in moved:  # no honest chain is longer than the list, and a loop must end
            if new not in pages:
                new = next((moved[pattern] for pattern in moved if fnmatchcase(new, pattern)), new)
        if new != old and new in pages:
            found.setdefault(pages[new], []).append(f"/{old}.html")
    return found
