"""`check`."""

import re
from argparse import Namespace
from contextlib import closing

from hpcmlmc.api import output_directory
from hpcmlmc.campaign import Campaign
from hpcmlmc.check import DEFAULT_SECONDS
from hpcmlmc.check.method import Check
from hpcmlmc.check.pace import FEWEST
from hpcmlmc.check.running import run_check
from hpcmlmc.check.text import described
from hpcmlmc.cli.displays import chosen_display
from hpcmlmc.cli.output import Answer
from hpcmlmc.controller import Options
from hpcmlmc.directory import source_of
from hpcmlmc.errors import InputError
from hpcmlmc.executors.messages import Team
from hpcmlmc.executors.roles import on_first_rank
from hpcmlmc.methods import load_method
from hpcmlmc.settings.text import parse_overrides
from hpcmlmc.summary import duration

UNITS = {"ms": 1e-3, "s": 1, "min": 60, "h": 3600, "days": 86400, "years": 31557600}
MOST_SAMPLES = 10**9


def execute(arguments: Namespace) -> int:
    answer = Answer()

    def steer(team: Team | None) -> int:
        if not FEWEST <= arguments.samples <= MOST_SAMPLES:
            raise InputError(
                f"--samples: should be from {FEWEST} to {MOST_SAMPLES:,}; got {arguments.samples}"
            )
        directory = output_directory(arguments.campaign, arguments.out)
        with closing(chosen_display()) as display:
            campaign = Campaign(source_of(arguments.campaign, parse_overrides(arguments.set)))
            method = load_method(campaign, display.notice)
            seconds = budget_seconds(arguments.budget, campaign.settings.budget.core_hours)
            check = Check.of(campaign, method, seconds, arguments.samples)
            display.notice(f"checking with at most {duration(seconds)} of CPU time (--budget).")
            options = Options(
                arguments.site, arguments.workers, arguments.accept_model_change, display=display
            )
            outcome = run_check(campaign, check, directory, options, team)
        if arguments.json:
            answer.json(outcome)
        else:
            use = "" if method.name == "sweep" else ", for `run`"
            answer.text(f"{described(outcome)}\nThe samples are kept in {directory}{use}.")
        return 3 if options.interrupts.received or not outcome["outputs"] else 0

    return on_first_rank(steer, int)


def budget_seconds(text: str | None, cap_hours: float | None) -> float:
    """By default, no more than a tenth of the campaign's own cap."""
    if text is None:
        return min(DEFAULT_SECONDS, 360 * cap_hours) if cap_hours else DEFAULT_SECONDS
    match = re.fullmatch(r"(\d+\.?\d*(?:e[-+]?\d\d?)?|\.\d+) *([a-z]+)", text.strip().lower())
    if not match or match[2] not in UNITS or not 0 < float(match[1]) < 1e100:
        raise InputError(
            f"--budget: give CPU time with its unit, as in 30s, 10min or 2h; got '{text}'"
        )
    return float(match[1]) * UNITS[match[2]]
