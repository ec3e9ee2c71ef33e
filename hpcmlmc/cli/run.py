"""`run` and `resume`."""

from argparse import Namespace
from contextlib import closing

from hpcmlmc.api import exit_status, output_directory
from hpcmlmc.campaign import Campaign
from hpcmlmc.cli.displays import chosen_display
from hpcmlmc.cli.output import Answer
from hpcmlmc.controller import Options, control
from hpcmlmc.directory import source_of
from hpcmlmc.executors.messages import Team
from hpcmlmc.executors.roles import on_first_rank
from hpcmlmc.methods import load_method
from hpcmlmc.settings.text import parse_overrides
from hpcmlmc.store.manifest import read_manifest
from hpcmlmc.summary import summary


def execute(arguments: Namespace) -> int:
    answer = Answer()

    def steer(team: Team | None) -> int:
        if arguments.command == "resume":
            place = directory = arguments.directory
            read_manifest(directory)
        else:
            place, directory = (
                arguments.campaign,
                output_directory(arguments.campaign, arguments.out),
            )
        with closing(chosen_display()) as display:
            campaign = Campaign(source_of(place, parse_overrides(arguments.set)))
            method = load_method(campaign, display.notice)
            options = Options(
                arguments.site, arguments.workers, arguments.accept_model_change, display=display
            )
            result = control(campaign, method, directory, options, team)
        if arguments.json:
            answer.json(result.to_json())
        else:
            answer.text(f"{summary(result.to_json())}\n\nResults are in {directory}.")
        return exit_status(result)

    return on_first_rank(steer, int)
