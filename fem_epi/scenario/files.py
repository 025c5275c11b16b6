"""Scenarios as TOML."""

import os
import tomllib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import tomli_w

from fem_epi.errors import InputError, bad_value
from fem_epi.scenario.schema import Scenario, as_table, blaming, overridden
from fem_epi.text import read_text, require_file

_MAX_MEGABYTES = 16


def load(path: str | os.PathLike[str], overrides: Mapping[str, Any] | None = None) -> Scenario:
    """Read a scenario file. `overrides` maps dotted keys to values, as `--set` does.

    Paths, those in `overrides` too, are relative to the file.
    """
    file = Path(path)
    with blaming(file):
        require_file(file, _MAX_MEGABYTES)
        try:
            scenario = Scenario(**overridden(_parse(read_text(file)), overrides or {}))
        except RecursionError:
            raise InputError("its tables are nested too deeply") from None
        folder = file.resolve().parent
        scenario = Scenario(**with_paths(as_table(scenario), lambda name: _locate(folder, name)))
    scenario._file = file
    return scenario


def parse_override(text: str) -> tuple[str, Any]:
    """Split `section.key=VALUE`. The value is TOML; anything else is a string."""
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise bad_value("--set", text, "should be section.key=VALUE")
    try:
        return key.strip(), tomllib.loads(f"value = {value}")["value"]
    except (ValueError, RecursionError):
        return key.strip(), value.strip()


def with_paths(table: dict[str, Any], convert: Callable[[Path], Any]) -> dict[str, Any]:
    """The table of a valid scenario with every file name converted. It is changed in place."""
    people = [part for part in table["initial"].get("population", []) if isinstance(part, dict)]
    for holder in (table["domain"], *people):
        for key in ("mesh", "outline", "raster", "table"):
            if isinstance(holder.get(key), str | os.PathLike):
                holder[key] = convert(Path(holder[key]))
    return table


def storable(scenario: Scenario, convert: Callable[[Path], Any]) -> dict[str, Any]:
    """The scenario in TOML's and JSON's types. What only Python can hold is replaced by its name."""

    def plain(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: plain(item) for key, item in value.items()}
        if isinstance(value, list):
            return [plain(item) for item in value]
        if isinstance(value, str | int | float):
            return value
        return f"<Python {getattr(value, '__name__', type(value).__name__)}>"

    return plain(with_paths(as_table(scenario), convert))


def as_toml(scenario: Scenario) -> str:
    """The scenario as a file that runs from any folder."""
    return tomli_w.dumps(storable(scenario, lambda path: str(path.resolve())))


def _parse(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except ValueError as error:
        hints = {
            "“": " Replace the curly quotes with straight ones.",
            "\xa0": " Replace the non-breaking spaces with plain ones.",
            "\\": " Write paths with /, or in 'single quotes'.",
        }
        hint = "".join(advice for mark, advice in hints.items() if mark in text)
        raise InputError(f"this is not valid TOML: {error}.{hint}") from None


def _locate(folder: Path, name: Path) -> Path:
    # A scenario written on Windows separates folders with backslashes.
    return Path(os.path.normpath(folder / os.path.expanduser(str(name).replace("\\", "/"))))  # noqa: PTH111
