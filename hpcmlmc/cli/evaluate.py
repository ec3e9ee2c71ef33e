"""`eval`: one solve, in this process, so that a debugger or a crash shows all."""

import json
import socket
from argparse import Namespace
from typing import Any

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc.campaign import Campaign
from hpcmlmc.cli.output import Answer
from hpcmlmc.directory import source_of
from hpcmlmc.errors import CampaignError, InputError
from hpcmlmc.executors.groups import RankGroup
from hpcmlmc.executors.launcher import is_first_rank, world
from hpcmlmc.inputs.distribution import numbers
from hpcmlmc.inputs.streams import MAIN_STREAM
from hpcmlmc.sampling.solver import Samples, SolveFailed, Solver
from hpcmlmc.sampling.terms import Fidelity
from hpcmlmc.session import MOST_SAMPLES
from hpcmlmc.settings.tables import BadKey, in_file, plain, refuse_unknown, under
from hpcmlmc.settings.text import parse_overrides


def execute(arguments: Namespace) -> int:
    answer = Answer()
    campaign = Campaign(source_of(arguments.campaign, parse_overrides(arguments.set)))
    hierarchy = campaign.hierarchy
    level = hierarchy.finest if arguments.level is None else arguments.level
    if not 0 <= level <= hierarchy.finest:
        raise InputError(f"--level: the model has levels 0 to {hierarchy.finest}; got {level}")
    samples = _sample(campaign, arguments)
    comm = world() if "comm" in hierarchy.extras else None
    if comm is None and not is_first_rank():
        return 0
    hosts = [socket.gethostname()] * hierarchy.ranks(level)
    solver = Solver(hierarchy, _no_products, None if comm is None else RankGroup(comm), hosts)
    inputs = {name: values[0] for name, values in samples.inputs.items()}
    try:
        solution = solver.solve(Fidelity(level), samples)
    except SolveFailed as error:
        raise CampaignError(f"the model failed for {_shown(inputs)}: {error}") from None
    outputs = {}
    for name, values in solution.values.items():
        outputs[name] = {"value": values[0]}
        if name in solution.errors:
            outputs[name]["error_bound"] = solution.errors[name][0]
        if field := hierarchy.field(name):
            grid = field.grid(level)
            outputs[name] |= {"points": grid.points, "weights": grid.weights}
    report = {**next(iter(outputs.values())), "level": level, "inputs": inputs}
    report |= {"seconds": solution.seconds[0], "remarks": list(hierarchy.model.remarks())}
    if not is_first_rank():
        return 0
    if arguments.json:
        answer.json(plain(report | ({"outputs": outputs} if list(outputs) != ["value"] else {})))
    else:
        lines = [f"level {level}, {_shown(inputs)}"]
        for name, output in outputs.items():
            lines += [_shown({name if k == "value" else k: v}) for k, v in output.items()]
        answer.text("\n".join([*lines, *report["remarks"]]))
    return 0


def _no_products(name: str) -> Any:
    raise CampaignError(f"eval solves the full model, which should not need '{name}'")


def _shown(values: dict[str, Any]) -> str:
    return ", ".join(
        f"{name} = {np.array2string(np.asarray(value), precision=17, threshold=40, separator=', ')}"
        for name, value in values.items()
    )


def _sample(campaign: Campaign, arguments: Namespace) -> Samples:
    stream, index = campaign.stream(arguments.stream or MAIN_STREAM), arguments.sample or 0
    if not 0 <= index < MOST_SAMPLES:
        raise InputError(f"--sample: an index starts at 0; got {index}")
    inputs = campaign.inputs.draw(stream, index, 1)
    if arguments.inputs is not None:
        with in_file("--inputs"):
            inputs |= _given_inputs(arguments.inputs, campaign)
    return Samples(stream, np.array([index]), inputs)


def _given_inputs(text: str, campaign: Campaign) -> dict[str, Array]:
    with under(""):
        given = json.loads(text)
    if not isinstance(given, dict):
        raise BadKey("", 'give values by name, as in {"load": 1.2}')
    shapes = campaign.inputs.shapes
    refuse_unknown(given, shapes)
    for name in campaign.inputs.random.keys() - given.keys():
        raise BadKey(name, "this input is random, so it needs a value")
    inputs = {}
    for name, value in given.items():
        with under(name):
            array = numbers(value)
            if array.ndim and array.shape != shapes[name]:
                raise ValueError(f"should have shape {shapes[name]}; got {array.shape}")
        exact = name in campaign.inputs.constants and campaign.inputs.constants[name].dtype == int
        inputs[name] = np.full((1, *shapes[name]), array, array.dtype if exact else float)
    return inputs
