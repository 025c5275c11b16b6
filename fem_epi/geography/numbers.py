"""Numbers as people type them, with either decimal mark and any thousands separator."""

import re
from collections.abc import Iterable

_PLAIN = str.maketrans({"−": "-", "–": "-", "’": "'", "\u00a0": " ", "\u202f": " ", "\u2009": " "})
_OTHER = {".": ",", ",": "."}


def read_number(text: str, decimal: str) -> float | None:
    """The number, or None if the text is not one under this decimal mark."""
    mark, groups = re.escape(decimal), f"[{re.escape(_OTHER[decimal])} ']"
    grouped = rf"[1-9]\d{{0,2}}(?:{groups}\d{{2}})*(?:{groups}\d{{3}})+"
    text = text.translate(_PLAIN).strip().removeprefix("'")
    if not re.fullmatch(rf"[-+]?(?:(?:{grouped}|\d+)(?:{mark}\d*)?|{mark}\d+)(?:[eE][-+]?\d+)?", text):
        return None
    value = float(re.sub(groups, "", text).replace(decimal, "."))
    return value if abs(value) < 1e300 else None


def decimal_marks(texts: Iterable[str]) -> list[str]:
    """The decimal marks under which the most of these texts are numbers. There are two if they cannot tell."""
    texts = set(texts)
    readable = {mark: sum(read_number(text, mark) is not None for text in texts) for mark in ".,"}
    return [mark for mark, count in readable.items() if count == max(readable.values())]


def ambiguous(texts: Iterable[str]) -> str | None:
    """A text such as 1.234, which is another number under each decimal mark."""
    return next((text for text in texts if len({read_number(text, mark) for mark in ".,"} - {None}) > 1), None)
