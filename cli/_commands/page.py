"""`hinkley page`."""

import argparse
import asyncio
from collections.abc import Sequence

from ...service._paging.pages import dashboard_url, trial_notice
from ...service._paging.posting import Undelivered
from ...service._paging.receivers import receiver_for
from ...service._paging.rules import Rule
from ...service._paging.rules_file import load_rules
from .._flags.server import add_setting_flags, read_settings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_setting_flags(parser, ("rules", "public_url"))
    parser.add_argument("--rule", metavar="NAME", help="only this rule's receiver")
    parser.add_argument("--check", action="store_true", help="only check the file, and send nothing")


def run(arguments: argparse.Namespace) -> None:
    settings = read_settings(arguments)
    if settings.rules is None:
        raise ValueError("name the rules file with --rules, or in HINKLEY_RULES")
    every = load_rules(settings.rules)
    rules = [rule for rule in every if arguments.rule in (None, rule.name)]
    if not rules:
        names = ", ".join(rule.name for rule in every)
        raise ValueError(f"{settings.rules} has no rule {arguments.rule!r}; it has {names}")
    if arguments.check:
        for rule in rules:
            receiver = "a webhook" if rule.webhook else "Alertmanager"
            print(f"{rule.name}: sends {', '.join(rule.on)} to {receiver}")
    elif failed := asyncio.run(_try_all(rules, dashboard_url(settings))).count(False):
        raise ValueError(f"{failed} of {len(rules)} receivers did not take the test message")


async def _try_all(rules: Sequence[Rule], dashboard: str) -> list[bool]:
    return await asyncio.gather(*(_try(rule, dashboard) for rule in rules))


async def _try(rule: Rule, dashboard: str) -> bool:
    receiver = receiver_for(rule)
    try:
        await receiver.deliver(trial_notice(dashboard).page_for(rule))
    except Undelivered as failure:
        print(f"{rule.name}: not delivered: {failure}")
        return False
    finally:
        await receiver.close()
    print(f"{rule.name}: delivered")
    return True
