"""What the sections of a scenario are made of, and how their validation errors are worded."""

from collections.abc import Callable
from itertools import pairwise
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    Tag,
    ValidationError,
    model_validator,
)
from pydantic_core import PydanticCustomError

from fem_epi.errors import InputError, bad_value, suggestion


class Section(BaseModel):
    """A frozen table whose keys may be in any letter case, and whose unknown keys are errors."""

    model_config = ConfigDict(frozen=True, extra="forbid", populate_by_name=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        known = [field.alias or name for name, field in cls.model_fields.items()]
        table = {}
        for key, value in data.items():
            folded = str(key).lower()
            if folded in known or folded in cls.model_fields:
                if folded in table:
                    raise _key_error(key, value, "this key is given twice")
                table[folded] = value
            elif cls.model_config["extra"] == "allow":
                table[key] = value
            else:
                raise _key_error(key, value, f"unknown key. {suggestion(str(key), known)}")
        return table


def _key_error(key: str, value: Any, problem: str) -> PydanticCustomError:
    return PydanticCustomError("key", "{problem}", {"key": key, "value": value, "problem": problem})


def either(choose: Callable[[Any], str | None], expected: str) -> Discriminator:
    """Pick a union's branch by the shape of the value, so that an error speaks of that branch alone."""
    return Discriminator(choose, custom_error_type="shape", custom_error_message=f"should be {expected}")


def has_key(value: Any, key: str) -> bool:
    """Whether a table, or the section made from it, has this key."""
    if isinstance(value, Section):
        return key in type(value).model_fields
    return isinstance(value, dict) and key in (str(name).lower() for name in value)


def _not_a_switch(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("should be a number")
    return value


def _moderate(value: float) -> float:
    """Lengths and times are squared and divided by, which must not overflow."""
    if value and not 1e-30 <= value <= 1e30:
        raise ValueError("should be between 1e-30 and 1e30")
    return value


AnyCase = BeforeValidator(lambda value: value.strip().lower() if isinstance(value, str) else value)
Listed = BeforeValidator(lambda value: value if isinstance(value, list | tuple) or value is None else [value])

Number = Annotated[float, BeforeValidator(_not_a_switch), Field(allow_inf_nan=False)]
Positive = Annotated[Number, Field(gt=0), AfterValidator(_moderate)]
NonNegative = Annotated[Number, Field(ge=0), AfterValidator(_moderate)]
Fraction = Annotated[Number, Field(ge=0, le=1)]
Count = Annotated[int, BeforeValidator(_not_a_switch), Field(ge=1, lt=2**63)]
Position = Annotated[tuple[Number, ...], Listed, Field(min_length=1, max_length=2)]


def _shape_of_quantity(value: Any) -> str | None:
    if has_key(value, "steps"):
        return "<steps>"
    if has_key(value, "regions"):
        return "<regions>"
    if isinstance(value, str):
        return "<text>"
    if callable(value):
        return "<function>"
    return "<number>" if hasattr(value, "__float__") else None


type Quantity = Annotated[
    Annotated[Number, Tag("<number>")]
    | Annotated[str, Tag("<text>")]
    | Annotated[Callable[..., Any], Tag("<function>")]
    | Annotated[Steps, Tag("<steps>")]
    | Annotated[ByRegion, Tag("<regions>")],
    either(_shape_of_quantity, "a number, an expression, { steps = [...] } or { regions = {...} }"),
]


def _in_order(steps: tuple[tuple[float, Any], ...]) -> tuple[tuple[float, Any], ...]:
    times = [time for time, _ in steps]
    if not times or times[0] != 0 or any(early >= late for early, late in pairwise(times)):
        raise ValueError("should be [time, value] pairs whose times start at 0 and increase")
    return steps


class Steps(Section):
    """A value that changes at given times, which the stepper lands on."""

    steps: Annotated[tuple[tuple[Number, Quantity], ...], AfterValidator(_in_order)]


class ByRegion(Section):
    """A value for each named region, and `default` for the rest."""

    regions: dict[str, Quantity]
    default: Quantity | None = None


def explain(failure: ValidationError) -> InputError:
    """The first of Pydantic's complaints, in the words of a scenario file."""
    # A misspelt key also shows as a missing one; the spelling is the better message.
    error = min(failure.errors(), key=lambda item: item["type"] == "missing")
    context = error.get("ctx", {})
    path = [*error["loc"], context["key"]] if error["type"] == "key" else error["loc"]
    parts = [f"[{p}]" if isinstance(p, int) else f".{p}" for p in path if not str(p).startswith("<")]
    key = "".join(parts).removeprefix(".")
    problem = error["msg"].removeprefix("Value error, ").removeprefix("Input ")
    match error["type"]:
        case "missing":
            return InputError(f"{key} is missing")
        case "key":
            return bad_value(key, context["value"], problem)
        case "literal_error":
            choices = context["expected"].replace(" or ", ", ").replace("'", "").split(", ")
            problem = f"{problem}. {suggestion(str(error['input']), choices).partition('Choose')[0]}".strip()
        case "model_type" | "dict_type":
            problem = "should be a table"
        case "tuple_type":
            problem = "should be a list"
        case "too_short" | "too_long":
            bound = context.get("min_length", context.get("max_length"))
            problem = f"should have at {'least' if 'min_length' in context else 'most'} {bound} item(s)"
    return bad_value(key, error["input"], problem)
