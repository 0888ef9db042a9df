"""Text from files and their names, made safe to show."""

from collections.abc import Sequence
from dataclasses import dataclass


def printable(text: str) -> str:
    """With control codes, and bytes that are no letters, spelled out."""
    return "".join(letter if letter.isprintable() else letter.encode("unicode_escape").decode() for letter in text)


@dataclass(frozen=True)
class Table:
    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")
