"""Reading users' text files, whatever they were saved with."""

import codecs
import logging
from pathlib import Path

from fem_epi.errors import InputError

log = logging.getLogger(__name__)

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WESTERN = ("cp1252", "mac_roman", "cp850")


def require_file(path: Path, megabytes: float) -> None:
    """Refuse a file that is missing, empty or too large, before anything reads it."""
    try:
        size = path.stat().st_size
    except (OSError, ValueError) as error:
        reason = "no such file" if isinstance(error, FileNotFoundError) else "it cannot be opened"
        raise InputError(f"{path}: {reason}") from None
    if not path.is_file():
        raise InputError(f"{path}: this is not a file")
    if size == 0:
        raise InputError(f"{path}: the file is empty")
    if size > megabytes * 1e6:
        raise InputError(f"{path}: {size / 1e6:,.1f} MB is more than limits.file_megabytes = {megabytes:g}")


def read_text(path: Path) -> str:
    """The text of a file, with plain line ends. A guessed code page is reported."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeError:
        raise InputError(f"{path}: this is not valid {encoding} text. Save it as UTF-8.") from None
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file. Save it as plain text in UTF-8.")
    if not encoding.startswith("utf"):
        log.warning(f"{path.name} is not UTF-8 and was read as {encoding}. If names look wrong, save it as UTF-8.")
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:200]
    if head.count(0) > len(head) // 3:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        data.decode("utf-8")
    except UnicodeError:
        return _code_page(data)
    return "utf-8"


def _code_page(data: bytes) -> str:
    """A few accents give a detector too little to go on, so take the page that makes them small letters."""
    unusual = bytes(byte for byte in data[:200_000] if byte > 127)
    if len(unusual) > 0.1 * len(data[:200_000]):
        from charset_normalizer import from_bytes

        if match := from_bytes(data).best():
            return match.encoding
    return max(_WESTERN, key=lambda page: sum(c.islower() for c in unusual.decode(page, errors="ignore")))
