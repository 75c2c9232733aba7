"""A flag for each declared option of a library function."""

import argparse
from collections.abc import Callable, Collection, Mapping
from typing import Any, get_origin

from ..._core.options import Declaration, offered


def add_flags(
    parser: argparse.ArgumentParser, title: str, options: type, without: Collection[str] = ()
) -> argparse._ArgumentGroup:
    group = parser.add_argument_group(title)
    add = group.add_argument
    for declared in (each for each in offered(options) if each.name not in without):
        name, option, flag = declared.name, declared.option, declared.name.replace("_", "-")
        if declared.default is True:
            add(f"--no-{flag}", dest=name, action="store_false", default=None, help=f"do not {option.help}")
            continue
        if get_origin(declared.types[0]) is Mapping:
            usage = "As in hr=40:150, or spo2=90: for a low limit alone; repeat it, or join several by commas"
            add(f"--{flag}", action="append", metavar="NAME=LOW:HIGH", help=f"{option.help}. {usage}")
            continue
        words = f" (or: {', '.join(option.words)})" if option.words else ""
        add(
            *(option.flags or [f"--{flag}"]),
            dest=name,
            type=_parser_of(declared),
            choices=option.choices,
            metavar=option.metavar,
            help=option.help.replace("%", "%%") + words,
        )
    return group


def given(arguments: argparse.Namespace, options: type) -> dict[str, Any]:
    """The keywords that the user gave."""
    values = {each.name: getattr(arguments, each.name, None) for each in offered(options)}
    return {name: value for name, value in values.items() if value is not None}


def _parser_of(declared: Declaration) -> Callable[[str], Any]:
    if str in declared.types:
        return lambda text: declared.option.words.get(text, text)
    if (item := declared.item_type) is None:
        return declared.types[0]  # type: ignore[no-any-return]

    def parse(text: str) -> list[Any]:
        return [item(part.strip()) for part in text.split(",")]

    # argparse names the function when a value is wrong.
    parse.__name__ = declared.name
    return parse
