from check.models import INPUTS
from hpcmlmc.campaign import Campaign
from hpcmlmc.check.method import Check
from hpcmlmc.check.running import run_check
from hpcmlmc.controller import Options
from hpcmlmc.directory import source_of
from hpcmlmc.methods import load_method


def campaign(use, levels=8, model=None, **method):
    costs = [2.0**level for level in range(levels)]
    return {
        "seed": 1,
        "model": {"use": use, "levels": levels, "batched": True, "costs": costs, **(model or {})},
        "inputs": INPUTS,
        "method": {"tolerance": 0.2, "cost": "model", **method},
    }


def checked(table, directory, seconds=60.0, samples=1000, workers=0):
    loaded = Campaign(source_of(table, {}))
    check = Check.of(loaded, load_method(loaded, print), seconds, samples)
    return run_check(loaded, check, directory, Options(workers=workers), None)


def kinds(outcome):
    return [finding["kind"] for finding in outcome["findings"]]
