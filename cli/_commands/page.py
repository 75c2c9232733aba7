"""`hinkley page`."""

import argparse
import asyncio
import time
from collections.abc import Sequence

from ...service._paging.pages import dashboard_url, trial_notice
from ...service._paging.reasons import Undelivered
from ...service._paging.receivers import receiver_for
from ...service._paging.rules import Rule
from ...service._paging.rules_file import load_rules
from ...service._settings.values import duration_text
from .._flags.server import add_setting_flags, read_settings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_setting_flags(parser, ("rules", "public_url"))
    parser.add_argument("--rule", metavar="NAME", help="only this rule's receivers")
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
    for rule in rules:
        if arguments.check:
            print(f"{rule.name}: {_describe(rule)}")
        if rule.hint:
            print(f"{rule.name}: warning: {rule.hint}")
    outcomes = [] if arguments.check else asyncio.run(_try_all(rules, dashboard_url(settings)))
    if failed := outcomes.count(False):
        raise ValueError(f"{failed} of {len(outcomes)} receivers did not take the test message")


def _describe(rule: Rule) -> str:
    receivers = ", ".join(filter(None, rule.receivers)) or ("a webhook" if rule.webhook else "Alertmanager")
    zone = rule.zone or f"by this machine's clock ({time.strftime('%Z')})"
    conditions = [
        rule.urgent is not None and f"{'only' if rule.urgent else 'no'} urgent alarms",
        rule.events and f"only the events {', '.join(rule.events)}",
        rule.lasting and f"still for {duration_text(rule.lasting)}",
        rule.group_by and f"one silence for each {rule.group_by}",
        rule.hours and f"{', '.join(map(str, rule.hours))} {zone}",
        rule.unless_seen_within and f"unless seen within {duration_text(rule.unless_seen_within)}",
    ]
    return "; ".join(
        [f"sends {', '.join(rule.on)} to {receivers}", *(str(each) for each in conditions if each)]
    )


async def _try_all(rules: Sequence[Rule], dashboard: str) -> list[bool]:
    return await asyncio.gather(*(_try(rule, name, dashboard) for rule in rules for name in rule.receivers))


async def _try(rule: Rule, name: str | None, dashboard: str) -> bool:
    receiver, to = receiver_for(rule, rule.receivers[name]), f" to {name}" if name else ""
    try:
        await receiver.deliver(trial_notice(dashboard).page_for(rule))
        await receiver.finish()
    except Undelivered as failure:
        print(f"{rule.name}: not delivered{to}: {failure}")
        return False
    finally:
        await receiver.close()
    others = f", but not to {receiver.failing_members}" if receiver.failing_members else ""
    print(f"{rule.name}: delivered{to}{others}")
    return True
