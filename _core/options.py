"""Options declared once, as the fields of a dataclass.

A function's signature and docstring, the command's flags and the service's models all follow from it.
"""

import dataclasses
import functools
import inspect
import math
import reprlib
import textwrap
from collections.abc import Callable, Mapping, Sequence
from numbers import Integral, Real
from types import NoneType, UnionType
from typing import Any, Concatenate, NamedTuple, ParamSpec, TypeVar, Union, get_args, get_origin

Check = Callable[[str, Any], Any]

_Arguments = ParamSpec("_Arguments")
_First = TypeVar("_First")
_Options = TypeVar("_Options")
_Result = TypeVar("_Result")


@dataclasses.dataclass(frozen=True)
class Option:
    """Annotates a field: `order: Annotated[int | None, Option("…", whole(1, 32))] = None`."""

    help: str
    #: Takes the name and a value; returns the plain value, or raises ValueError.
    check: Check | None = None
    metavar: str | None = None
    #: In place of the one flag that is named after the field.
    flags: tuple[str, ...] = ()
    #: The only values that the flag takes.
    choices: tuple[str, ...] | None = None
    #: Words that stand for values which are hard to type.
    words: Mapping[str, str] = dataclasses.field(default_factory=dict)
    #: Keywords of `pydantic.Field` that bound it in a request.
    bounds: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    #: False if neither a flag nor a request may set it.
    offered: bool = True


class Declaration(NamedTuple):
    name: str
    option: Option
    default: Any
    #: The types that it takes, apart from None.
    types: tuple[Any, ...]
    is_optional: bool

    @property
    def item_type(self) -> type | None:
        """That of the items, if it takes a sequence."""
        for each in self.types:
            if get_origin(each) is Sequence:
                return _members(get_args(each)[0])[0]  # type: ignore[no-any-return]
        return None


@functools.cache
def declarations(options: type) -> list[Declaration]:
    found = []
    for field in dataclasses.fields(options):
        for option in getattr(field.type, "__metadata__", ()):
            members = _members(get_args(field.type)[0])
            types = tuple(each for each in members if each is not NoneType)
            found.append(Declaration(field.name, option, field.default, types, NoneType in members))
    return found


def offered(options: type) -> list[Declaration]:
    return [each for each in declarations(options) if each.option.offered]


def _members(annotation: Any) -> tuple[Any, ...]:
    return get_args(annotation) if get_origin(annotation) in (Union, UnionType) else (annotation,)


def check_options(options: object) -> None:
    """Check each field on its own, and replace it by its plain value."""
    declared: type = type(options)
    for name, option, _, _, is_optional in declarations(declared):
        value = getattr(options, name)
        if option.check and not (is_optional and value is None):
            object.__setattr__(options, name, option.check(name, value))


def taking(
    options: Callable[_Arguments, _Options],
) -> Callable[[Callable[[_First, _Options], _Result]], Callable[Concatenate[_First, _Arguments], _Result]]:
    """Turn `f(first, options)` into `f(first, <each option>)`. `{options}` in its docstring lists them."""

    def decorate(function: Callable[[_First, _Options], _Result]) -> Any:
        inner = inspect.signature(function)
        first = next(iter(inner.parameters.values()))
        parameters = [
            each.replace(annotation=get_args(each.annotation)[0])
            for each in inspect.signature(options).parameters.values()
        ]
        signature = inner.replace(parameters=[first, *parameters])

        @functools.wraps(function)
        def call(*arguments: Any, **keywords: Any) -> _Result:
            given = signature.bind(*arguments, **keywords).arguments
            return function(given.pop(first.name), options(**given))  # type: ignore[call-arg]

        call.__signature__ = signature  # type: ignore[attr-defined]
        call.__doc__ = inspect.cleandoc(function.__doc__ or "").replace("    {options}", _listing(options))
        return call

    return decorate


def _listing(options: Any) -> str:
    return "\n".join(
        textwrap.fill(f"{name}: {option.help}", 100, initial_indent=" " * 4, subsequent_indent=" " * 8)
        for name, option, *_ in declarations(options)
    )


def whole(low: int, high: int) -> Check:
    def check(name: str, value: Any) -> int:
        if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
            raise ValueError(
                f"{name} must be a whole number from {low} to {high:,}; got {reprlib.repr(value)}"
            )
        return int(value)

    return check


def number(low: float, high: float) -> Check:
    def check(name: str, value: Any) -> float:
        try:
            plain = float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
        except OverflowError:
            plain = math.nan
        if not low <= plain <= high:
            raise ValueError(f"{name} must be a number from {low:g} to {high:g}; got {reprlib.repr(value)}")
        return plain

    return check


def one_of(*choices: str) -> Check:
    def check(name: str, value: Any) -> str:
        if not isinstance(value, str) or value not in choices:
            raise ValueError(f"{name} must be one of {', '.join(choices)}; got {reprlib.repr(value)}")
        return str(value)

    return check
