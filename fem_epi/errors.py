"""The errors that fem_epi raises on purpose, and the exit status of each."""

import difflib
import json
from collections.abc import Iterable


class FemEpiError(Exception):
    """Something that a user can put right. The message says what."""

    exit_status = 2


class InputError(FemEpiError):
    """A scenario, or a file that it names, cannot be used."""


class InstallationError(FemEpiError):
    """The machine lacks something that the run needs."""


class OutputError(FemEpiError):
    """The results cannot be written where they were asked for."""


class SolverError(FemEpiError):
    """A step could not be taken."""

    exit_status = 3


class PropertyViolation(SolverError):
    """A step made a density negative, lost people, or reversed a monotone compartment."""


class Interrupted(FemEpiError):
    """The run was told to stop, and did so between two steps."""

    exit_status = 130


def bad_value(key: str, value: object, problem: str) -> InputError:
    """The error for one key of a scenario, as `key = value: problem`."""
    return InputError(f"{key} = {quoted(value)}: {problem}")


def quoted(value: object) -> str:
    """A value much as it is written in a scenario, cut short if it is long."""
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        value = int(value)
    text = json.dumps(value, ensure_ascii=False, default=lambda item: getattr(item, "__name__", str(item)))
    return text if len(text) <= 200 else f"{text[:120]}…{text[-60:]}"


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest spelling, or else the choices."""
    folded = {choice.casefold(): choice for choice in choices}
    if nearest := difflib.get_close_matches(word.casefold()[:200], folded, n=1, cutoff=0.5):
        return f"Did you mean {quoted(folded[nearest[0]])}?"
    if not folded:
        return "There are none to choose from."
    names = list(folded.values())
    return f"Choose from: {', '.join(names[:20])}{', …' if len(names) > 20 else '.'}"
