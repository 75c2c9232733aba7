"""A flag for each server setting."""

import argparse
from collections.abc import Collection

from pydantic import ValidationError

from ...service._settings import Settings


def add_setting_flags(parser: argparse.ArgumentParser, names: Collection[str]) -> None:
    parser.epilog = "Each flag is also a variable: --redis-url is HINKLEY_REDIS_URL. The flag wins."
    for name in names:
        field, flag = Settings.model_fields[name], f"--{name.replace('_', '-')}"
        if field.annotation is bool:
            parser.add_argument(flag, action="store_true", default=None, help=field.description)
        else:
            default = "" if field.default in (None, []) else f" (default: {field.default})"
            parser.add_argument(
                flag, metavar=name.rpartition("_")[2].upper(), help=f"{field.description}{default}"
            )


def read_settings(arguments: argparse.Namespace) -> Settings:
    given = {name: value for name, value in vars(arguments).items() if name in Settings.model_fields}
    try:
        return Settings(**{name: value for name, value in given.items() if value is not None})
    except ValidationError as error:
        problem = error.errors()[0]
        name = str(problem["loc"][0])
        raise ValueError(f"--{name.replace('_', '-')} (HINKLEY_{name.upper()}): {problem['msg']}") from None
