"""A check in words, from its JSON form."""

import textwrap
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from hpcmlmc.summary import counted, duration, table

Outcome = Mapping[str, Any]

OTHER_METHODS = {
    "failure": "These are for the event's indicator. The method failure costs less than mlmc, "
    "as it refines only the samples near the threshold.",
    "sweep": "These are for one value, the constants under [inputs], and know no likelihood. A "
    "sweep costs as much as a few values where control variates help, and at most as much as all.",
    "mc": "The method mc uses one level, so faults between levels do not harm its estimate.",
}
NOT_FORECAST = "The method {} plans by a pilot of its own, so these are figures to compare it with."
NO_TRIAL = "not known: the budget was too small for its trial"


def described(outcome: Outcome) -> str:
    parts = [headline(outcome)]
    for name, output in outcome["outputs"].items():
        heading = f"{name}:\n" if len(outcome["outputs"]) > 1 or name != "value" else ""
        parts.append(heading + textwrap.indent(table(level_rows(output)), "  "))
        if rows := list(figure_rows(output)):
            parts.append("\n".join(f"  {what:12} {text}" for what, text in rows))
    if outcome["outputs"] and (remark := method_remark(outcome)):
        parts.append(textwrap.fill(remark, 100))
    if rows := list(method_rows(outcome)):
        parts.append("\n".join(["By method:", *(f"  {what:12} {text}" for what, text in rows)]))
    for problem, text in finding_texts(outcome):
        parts.append(textwrap.fill(f"{'Problem' if problem else 'Note'}: {text}", 100))
    return "\n\n".join([*parts, textwrap.fill(conclusion(outcome), 100)])


def headline(outcome: Outcome) -> str:
    levels = max((len(output["levels"]) for output in outcome["outputs"].values()), default=0)
    spent, budget = duration(outcome["sample_seconds"]), duration(outcome["budget_seconds"])
    rest = outcome["cpu_seconds"] - outcome["sample_seconds"]
    what = "Setting up, and what was cut off," if outcome["stopped"] else "Setting up"
    besides = f" {what} took another {duration(rest)}." if rest >= 1 else ""
    return f"Checked {counted(levels, 'level')} with {spent} of a budget of {budget}.{besides}"


def level_rows(output: Outcome) -> Sequence[tuple[str, ...]]:
    heading = ("term", "samples", "|mean|", "variance", "kurtosis", "correlation", "telescoping")
    return [(*heading, "time each")] + [
        (
            f"L{row['level']} - L{row['level'] - 1}" if row["level"] else "L0",
            f"{row['samples']:,}",
            f"{row['mean']:.2e}",
            f"{row['variance']:.2e}",
            _optional(row["kurtosis"], ".1f"),
            _optional(row["correlation"], ".4f"),
            _optional(row["telescoping"], ".2f"),
            duration(row["seconds"]),
        )
        for row in output["levels"]
    ]


def figure_rows(output: Outcome) -> Iterator[tuple[str, str]]:
    rates, forecast = output["rates"], output["forecast"]
    if len(output["levels"]) > 1:
        unknown = "not known: it takes two differences that stand out from their noise"
        bias = _rate("α", rates["bias"], -1)
        least = (
            _rate("α", rates["bias_at_least"], -1).replace("=", "≥").replace("falls", "at least")
        )
        yield "bias", bias or least or unknown
        yield "variance", _rate("β", rates["variance"], -1) or unknown
        stated = (
            "" if rates["stated_cost"] is None else f"; as stated, γ = {rates['stated_cost']:.2f}"
        )
        yield "cost", f"{_rate('γ', rates['cost'], 1)}{stated}"
        worst = max(row["telescoping"] or 0 for row in output["levels"])
        yield "telescoping", "holds: every value is below 1" if worst <= 1 else "fails"
    if not forecast:
        return
    yield "tolerance", f"{forecast['tolerance']:.3g}"
    if len(counts := forecast["samples"]) > 1:
        yield "mlmc", _price(forecast["core_hours"], forecast["stated_cost"])
        shown = ", ".join([*map(_many, counts[:7]), *["..."] * (len(counts) > 7)])
        yield "", f"{shown} samples on levels 0 to {len(counts) - 1}"
    yield "plain MC", _price(forecast["plain_core_hours"], forecast["plain_stated_cost"])
    yield "", f"{_many(forecast['plain_samples'])} samples on level {forecast['plain_level']}"


def method_remark(outcome: Outcome) -> str:
    method = outcome["method"]
    several = any(len(output["levels"]) > 1 for output in outcome["outputs"].values())
    if method in OTHER_METHODS:
        return "" if method == "mc" and not several else OTHER_METHODS[method]
    return "" if outcome["methods"] or method == "mlmc" else NOT_FORECAST.format(method)


def method_rows(outcome: Outcome) -> Iterator[tuple[str, str]]:
    for option in outcome["methods"]:
        hours = option["core_hours"]
        yield option["method"], NO_TRIAL if hours is None else _price(hours, option["stated_cost"])
    for option in outcome["methods"]:
        if option["method"] == outcome["recommended"]:
            keys = {"name": option["method"], **option["settings"]}
            flags = " ".join(f"--set method.{key}={value}" for key, value in keys.items())
            yield "recommended", f"{option['method']}: {flags}"


def finding_texts(outcome: Outcome) -> Iterator[tuple[bool, str]]:
    for finding in sorted(outcome["findings"], key=lambda finding: not finding["problem"]):
        named = finding["output"] and len(outcome["outputs"]) > 1
        yield finding["problem"], f"({finding['output']}) " * bool(named) + finding["text"]


def conclusion(outcome: Outcome) -> str:
    problems = sum(finding["problem"] for finding in outcome["findings"])
    stopped = f"It stopped early: {outcome['stopped']}. " if outcome["stopped"] else ""
    if problems:
        chance = f"{outcome['false_alarm_rate']:.0%}"
        return (
            f"{stopped}Found {counted(problems, 'problem')}. A sound model is blamed by chance in "
            f"at most {chance} of checks."
        )
    if not any(output["forecast"] for output in outcome["outputs"].values()):
        return f"{stopped}There were too few samples to judge the levels."
    return f"{stopped}No problem was found."


def _rate(symbol: str, rate: float | None, sign: int) -> str:
    if rate is None:
        return ""
    way = "grows" if sign * rate > 0 else "falls"
    return f"{symbol} = {round(rate, 2) + 0.0:.2f}: {way} {2 ** abs(rate):.3g}-fold a level"


def _price(hours: float, stated: float | None) -> str:
    time = duration(float(f"{hours * 3600:.2g}"))
    units = "" if stated is None else f", or {stated:.2g} in the model's units"
    return f"about {float(f'{hours:.2g}'):,g} core-hours ({time}){units}"


def _many(count: int) -> str:
    return f"{float(f'{count:.2g}'):.0f}" if count < 1e6 else f"{count:.1e}"


def _optional(value: float | None, form: str) -> str:
    return "-" if value is None else format(value, form)
