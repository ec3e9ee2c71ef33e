"""What each method that suits the model would cost, and which one to take."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

from hpcmlmc.check.diagnosis import Diagnosis
from hpcmlmc.check.trial import Trial
from hpcmlmc.errors import InputError
from hpcmlmc.methods import load_method
from hpcmlmc.offline import ReducibleModel

OF_THE_MEAN = ("mc", "mlmc", "mlqmc", "mlblue", "mvr", "mc-rb")
CLEAR_GAIN = 0.7
"""A later method must cost this share of an earlier, simpler one, as forecasts are rough."""


@dataclass(frozen=True)
class Option:
    method: str
    core_hours: float | None = None
    """None if the budget was too small for its trial."""
    stated_cost: float | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)
    """The keys of `[method]` for which the forecast holds."""


def choice(diagnoses: Sequence[Diagnosis], allowance: float) -> dict[str, Any]:
    """`methods` and `recommended`, as in `check.json`."""
    if not all(diagnosis.forecast for diagnosis in diagnoses):
        return {}
    dearest = max(diagnoses, key=lambda own: own.forecast.core_hours if own.forecast else 0.0)
    options = [*_from_the_levels(dearest), *_from_trials(dearest, allowance)]
    best = None
    for option in options:
        if (cost := _cost(option)) and (not best or cost < CLEAR_GAIN * (_cost(best) or 0.0)):
            best = option
    return {"methods": [*map(asdict, options)], "recommended": best and best.method}


def _cost(option: Option) -> float | None:
    return option.stated_cost or option.core_hours


def _from_the_levels(diagnosis: Diagnosis) -> Iterator[Option]:
    forecast, levels = diagnosis.forecast, diagnosis.session.campaign.hierarchy.levels
    if forecast and diagnosis.check.of_method in OF_THE_MEAN:
        level = {"level": forecast.plain_level} if levels > 1 else {}
        yield Option("mc", forecast.plain_core_hours, forecast.plain_stated_cost, level)
        if levels > 1:
            yield Option("mlmc", forecast.core_hours, forecast.stated_cost)


def _from_trials(diagnosis: Diagnosis, allowance: float) -> Iterator[Option]:
    session, check, forecast = diagnosis.session, diagnosis.check, diagnosis.forecast
    assert forecast
    levels = range(session.campaign.hierarchy.levels)
    seconds = [diagnosis.outlook.solve_seconds(level) for level in levels]
    suited = list(_suited(diagnosis))
    for left, (name, tried, advised) in zip(range(len(suited), 0, -1), suited, strict=True):
        try:
            method = load_method(session.campaign, lambda _: None, {"name": name, **tried})
        except InputError:
            continue
        trial = Trial(session, allowance / left, check.samples, seconds)
        price = trial.price(method)
        allowance -= trial.spent
        if not price:
            yield Option(name, settings=advised)
            continue
        # The levels that were not sampled are taken to add as much as they do to mlmc.
        factor = 1 / forecast.sampled_share if tried else 1.0
        hours = (factor * price[0] + trial.offline_seconds) / 3600
        yield Option(name, hours, factor * price[1] if check.cost == "model" else None, advised)


def _suited(diagnosis: Diagnosis) -> Iterator[tuple[str, dict[str, Any], dict[str, Any]]]:
    """Each method's name, the keys for its trial, and those to run it with."""
    campaign, own, sampled = diagnosis.session.campaign, diagnosis.check.of_method, diagnosis.terms
    assert diagnosis.forecast
    if any(term.drawn > term.count for term in sampled):
        return  # a trial would use up the failures that the campaign may drop
    if own == "failure":
        yield own, {}, {}
    if own not in OF_THE_MEAN:
        return
    if campaign.inputs.random:
        yield "mlqmc", {"warmup": [256, 64, 64, *[16] * len(sampled)][: len(sampled)]}, {}
    needed = len(diagnosis.forecast.samples) - 1
    if own == "mlblue":
        yield own, {}, {}
    elif needed:
        yield "mlblue", {"level": len(sampled) - 1}, {"level": needed}
    if own == "mvr" or isinstance(campaign.hierarchy.model, ReducibleModel):
        yield "mvr", {}, {}
    if own == "mc-rb":
        yield own, {}, {}
