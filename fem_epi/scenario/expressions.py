"""Arithmetic written by users. It is parsed into a list of NumPy operations and never given to `eval`."""

import ast
import functools
import inspect
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from fem_epi.errors import InputError, suggestion

type Values = Mapping[str, Any]


def _fold(pairwise: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *operands: functools.reduce(pairwise, operands)


def _truth(test: Callable[..., Any]) -> Callable[..., Any]:
    """Tests give 0.0 or 1.0, so that they can be added, negated and multiplied like any number."""
    return lambda *operands: np.multiply(test(*operands), 1.0)


#: Each function with the number of arguments that it takes; None is two or more.
FUNCTIONS: dict[str, tuple[Callable[..., Any], int | None]] = {
    **{name: (getattr(np, name), 1) for name in ("sin", "cos", "exp", "log", "sqrt", "tanh", "abs")},
    "min": (_fold(np.minimum), None),
    "max": (_fold(np.maximum), None),
    "hypot": (_fold(np.hypot), None),
    "where": (np.where, 3),
}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.Mod: np.mod,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Not: _truth(np.logical_not),
    ast.And: _truth(_fold(np.logical_and)),
    ast.Or: _truth(_fold(np.logical_or)),
    ast.BitAnd: _truth(np.logical_and),
    ast.BitOr: _truth(np.logical_or),
}
_COMPARISONS: dict[type, Callable[..., Any]] = {
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
}
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "×": "*", "·": "*"})

#: A number or a name to push on the stack, or an operation with the count of its operands.
type _Instruction = float | str | tuple[Callable[..., Any], int]


@dataclass(frozen=True)
class Expression:
    """A function of named values."""

    evaluate: Callable[[Values], Any]
    names: frozenset[str] = frozenset()
    #: What `t` is compared with. The expression may jump at these times.
    switches: tuple["Expression", ...] = ()


def parse(text: str, max_depth: int) -> Expression:
    """Parse arithmetic. Anything else raises an `InputError` that says what is wrong with it."""
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(" ".join(text.translate(_TYPOGRAPHY).split()), mode="eval")
    except (RecursionError, MemoryError):
        raise InputError("it is nested too deeply to parse. Name its parts in [parameters].") from None
    except (SyntaxError, ValueError) as error:
        raise InputError(f"this is not arithmetic ({getattr(error, 'msg', error)})") from None
    return _compile(tree.body, max_depth)


def from_callable(function: Callable[..., Any]) -> Expression:
    """Wrap a Python function, whose arguments are named after the variables and parameters it needs."""
    try:
        arguments = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        raise InputError("its arguments have no names. Write it as, say, lambda x, y: ...") from None
    names = [a.name for a in arguments if a.default is a.empty and a.kind not in (a.VAR_POSITIONAL, a.VAR_KEYWORD)]
    return Expression(lambda values: function(**{name: values[name] for name in names}), frozenset(names))


def _compile(root: ast.expr, max_depth: int) -> Expression:
    program: list[_Instruction] = []
    switches: list[Expression] = []
    pending = [(root, 1)]
    while pending:
        node, depth = pending.pop()
        if depth > max_depth:
            raise InputError(f"it is nested deeper than limits.expression_depth = {max_depth}")
        instruction, operands = _translate(node)
        program.append(instruction)
        pending.extend((operand, depth + 1) for operand in operands)
        if isinstance(node, ast.Compare) and any(map(_is_time, operands)):
            plain = [side for side in operands if not _is_time(side) and not _compares(side)]
            switches.extend(_compile(side, max_depth) for side in plain)
    program.reverse()
    names = frozenset(item for item in program if isinstance(item, str))
    return Expression(functools.partial(_run, program), names, tuple(switches))


def _is_time(node: ast.expr) -> bool:
    return isinstance(node, ast.Name) and node.id == "t"


def _compares(node: ast.expr) -> bool:
    return any(isinstance(part, ast.Compare) for part in ast.walk(node))


def _translate(node: ast.expr) -> tuple[_Instruction, list[ast.expr]]:
    match node:
        case ast.Constant(value=int() | float() as number) if not isinstance(number, bool):
            return (float(number) if abs(number) < 1e308 else np.inf), []
        case ast.Name(id=name):
            return name, []
        case ast.BinOp(op=ast.BitXor()):
            raise InputError("write a power as a**b, not a^b")
        case ast.BinOp(left=left, op=binary, right=right) if type(binary) in _OPERATORS:
            return (_OPERATORS[type(binary)], 2), [left, right]
        case ast.UnaryOp(op=unary, operand=operand) if type(unary) in _OPERATORS:
            return (_OPERATORS[type(unary)], 1), [operand]
        case ast.BoolOp(op=logical, values=operands):
            return (_OPERATORS[type(logical)], len(operands)), operands
        case ast.Compare(left=left, ops=tests, comparators=others) if all(type(t) in _COMPARISONS for t in tests):
            return (_chain([_COMPARISONS[type(test)] for test in tests]), len(others) + 1), [left, *others]
        case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
            return (_function(name, len(arguments)), len(arguments)), arguments
        case ast.Tuple():
            raise InputError("a comma belongs only between a function's arguments. Write decimals with a point.")
    raise InputError(f"only numbers, names, arithmetic, comparisons and {', '.join(FUNCTIONS)} are allowed")


def _function(name: str, count: int) -> Callable[..., Any]:
    if name not in FUNCTIONS:
        raise InputError(f"there is no function {name}. {suggestion(name, FUNCTIONS)}")
    function, wanted = FUNCTIONS[name]
    if count != wanted if wanted else count < 2:
        raise InputError(f"{name} takes {wanted or 'two or more'} argument(s), not {count}")
    return function


def _chain(tests: list[Callable[..., Any]]) -> Callable[..., Any]:
    def all_hold(*sides: Any) -> Any:
        return _fold(np.logical_and)(*(test(*sides[i : i + 2]) for i, test in enumerate(tests)))

    return _truth(all_hold)


def _run(program: list[_Instruction], values: Values) -> Any:
    stack: list[Any] = []
    for instruction in program:
        if isinstance(instruction, tuple):
            operation, count = instruction
            stack[-count:] = [operation(*stack[-count:])]
        else:
            stack.append(values[instruction] if isinstance(instruction, str) else instruction)
    return stack[0]
