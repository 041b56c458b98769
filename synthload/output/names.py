"""Users' names, made safe for where they are written."""

import re
import unicodedata
from collections.abc import Callable, Iterable

# Where a spreadsheet may start a cell, whichever delimiter it expects.
_FORMULA = re.compile(r'(^|[;\t\r\n])(?=[\s"]*[=+\-@\uff1d\uff0b\uff0d\uff20])')
LONGEST_WORD = 100


def as_text(name: str) -> str:
    """What a spreadsheet cannot take for a formula.

    >>> as_text("=1+1"), as_text("North-1")
    ("'=1+1", 'North-1')
    """
    return _FORMULA.sub(r"\1'", name)


def as_word(name: str) -> str:
    """What a script cannot take for anything but one name.

    >>> as_word("Süd 1.a ! x"), as_word("-4"), as_word("東")
    ('Sud_1_a_x', '_4', '_')
    """
    letters = unicodedata.normalize("NFKD", name)
    plain = "".join(one for one in letters if not unicodedata.combining(one))
    return re.sub(r"(?:^-|[^A-Za-z0-9_-])+", "_", plain)[:LONGEST_WORD] or "_"


def made_safe(
    names: Iterable[str],
    safe: Callable[[str], str],
    taken: Iterable[str] = (),
    key: Callable[[str], str] = str,
) -> list[str]:
    """All distinct by `key`. A name that was safe already has the first claim to itself.

    >>> made_safe(["a b", "a_b", "A_B", "time"], as_word, ["time"], str.lower)
    ['a_b_3', 'a_b', 'A_B_2', 'time_2']
    """
    given = list(names)
    found, counts = [*map(safe, given)], dict.fromkeys(map(key, taken), 1)
    for n in sorted(range(len(given)), key=lambda n: found[n] != given[n]):
        stem = found[n]
        while key(found[n]) in counts:
            counts[key(stem)] += 1
            found[n] = f"{stem}_{counts[key(stem)]}"
        counts[key(found[n])] = 1
    return found
