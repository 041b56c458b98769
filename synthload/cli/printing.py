"""Lines and tables for the terminal."""

import math
import re
from collections.abc import Iterable, Sequence

import click


def echo(lines: Iterable[str], *, err: bool = False) -> None:
    """Names come from files and servers, so control characters do not reach the terminal."""
    unprintable = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff]")
    click.echo("\n".join(unprintable.sub(" ", line) for line in lines), err=err)


def columns(rows: Sequence[Sequence[str]], align: str = "") -> list[str]:
    """`align` has < or > for each column, and < for those it leaves out.

    >>> columns([["a", "1"], ["bcd", "23"]], "<>")
    ['a     1', 'bcd  23']
    """
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    formats = [
        f"{side}{width}" for side, width in zip(align.ljust(len(widths), "<"), widths, strict=True)
    ]
    return ["  ".join(map(format, row, formats)).rstrip() for row in rows]


def amount(value: float) -> str:
    """
    >>> amount(17092.47), amount(0.031249)
    ('17,092', '0.0312')
    """
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def figure(value: float | None, digits: int = 4) -> str:
    return "-" if value is None or math.isnan(value) else f"{value:z,.{digits}f}"
