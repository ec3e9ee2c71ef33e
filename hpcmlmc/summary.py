"""A result in words, from its JSON form. It needs no NumPy, so `status` is quick."""

import math
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

SHOWN_COMPONENTS = 6
STATISTICS = {"variance": "variance", "std": "standard deviation"}


def rounded(value: float | None, error: float | None) -> str:
    """`value` to the second digit of `error`. None is what JSON makes of infinity and NaN."""
    if value is None or not math.isfinite(value):
        return "unknown"
    if error is None or not 0 < error < math.inf:
        return f"{value:.12g}"
    place = math.floor(math.log10(error)) - 1
    size = math.floor(math.log10(max(abs(value), error)))
    if -5 < size < 12 and -12 < place < 6:
        return f"{round(value, -place) + 0.0:.{max(-place, 0)}f}"
    return f"{value:.{min(size - place, 16)}e}"


def duration(seconds: float) -> str:
    for unit, size in (("years", 31557600), ("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{three_digits(seconds / size)} {unit}"
    for unit, fraction in (("s", 1), ("ms", 1e-3), ("µs", 1e-6)):
        if seconds >= fraction:
            return f"{three_digits(seconds / fraction)} {unit}"
    return f"{seconds * 1e9:.0f} ns" if seconds else "0 s"


def three_digits(value: float) -> str:
    return f"{value:,.0f}" if 99.5 <= value < 1e9 else f"{value:.3g}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def table(rows: Sequence[Sequence[str]]) -> str:
    """The first row is the heading; the first column is aligned left and the others right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in rows
    )


def summary(result: Mapping[str, Any]) -> str:
    parts = [textwrap.fill(verdict(result), 100)]
    parts.append("\n".join(f"  {what:9} {text}" for what, text in design_rows(result)))
    for name, output in result["outputs"].items():
        heading = [f"{name}:"] if len(result["outputs"]) > 1 or name != "value" else []
        rows = list(estimate_rows(output, result["confidence"]))
        if values := value_rows(result, name):
            heading, rows = [*heading, textwrap.indent(table(values), "  "), ""], rows[2:]
        parts.append("\n".join([*heading, *(f"  {what:9} {text}" for what, text in rows)]))
        if output["distribution"] and len(result["outputs"]) == 1:
            quantiles = quantile_rows(output["distribution"], result["confidence"])
            parts += [textwrap.indent(table(quantiles), "  ")] * (len(quantiles) > 1)
    if result["terms"]:
        parts.append(textwrap.indent(table(term_rows(result["terms"])), "  "))
    parts.append("\n".join(textwrap.fill(note, 100) for note in notes(result)))
    return "\n\n".join(part for part in parts if part)


def verdict(result: Mapping[str, Any]) -> str:
    spent = f"{counted(result['rounds'], 'round')}, {duration(result['cpu_seconds'])} of CPU time"
    word = "Converged" if result["converged"] else "Not converged"
    reason = f": {result['reason']}" if result["reason"] else ""
    return f"{word} ({result['method']}, {spent}){reason}."


def estimate_rows(output: Mapping[str, Any], confidence: float) -> Iterator[tuple[str, str]]:
    error, level = output["error"], f"{100 * confidence:g}%"
    mean, interval = answer(output), ends(output)
    if output["mean"] is None:
        yield "mean", f"{mean}, in result.h5"
    else:
        yield "mean", f"{mean}   {level} interval {interval}" if interval else mean
    if isinstance(output["variance"], list):
        yield "variance", _components(output["variance"], 0)
    elif output["variance"] is not None:
        low, high = output["variance_interval"] or (None, None)
        interval = "" if high is None else f"   {level} interval [{low:.4g}, {high:.4g}]"
        yield "variance", f"{output['variance']:.4g}{interval}"
    of = ""
    if output["statistic"] != "mean":
        error, of = output["statistic_error"], f", in the {STATISTICS[output['statistic']]}"
    if output["statistic"] == "std" and isinstance(output["variance"], float):
        yield "std", f"{rounded(output['variance'] ** 0.5, error['total'])}"
    where = ", at the worst value" if output["interval"] and not ends(output) else ""
    parts = f"statistical {_error(error['statistical'])}, bias {_error(error['bias'])}"
    total, half_width = _error(error["total"]), _error(error["half_width"])
    yield "error", f"{total} RMSE ({parts}); {half_width} at {level}{of}{where}"
    if output["tolerance"] is not None:
        yield "tolerance", f"{output['tolerance']:.3g}{of}"


def design_rows(result: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """What `optimize` and `eimvr` have found, beyond the output's statistics."""
    details = result["details"]
    for name, value in (result.get("design") or {}).items():
        yield "design", f"{name} = {_listed(value)}"
    if own := details.get("objective"):
        error, level = own["error"], f"{100 * result['confidence']:g}%"
        low, high = (rounded(end, error) for end in own["interval"])
        value = f"{rounded(own['value'], error)} ± {_error(error)}"
        yield "objective", f"{value}   {level} interval [{low}, {high}]"
    for statistic, by_input in details.get("gradient", {}).items():
        for name, own in by_input.items():
            yield "gradient", f"of the {statistic} by {name}: {_listed(own['value'], own['error'])}"


def _listed(value: Any, error: Any = None) -> str:
    if not isinstance(value, list):
        if value is not None and error:
            return f"{rounded(value, error)} ± {_error(error)}"
        return "unknown" if value is None else f"{value:.6g}"
    shown = list(map(_listed, value[: 2 * SHOWN_COMPONENTS], error or [None] * len(value)))
    return f"[{', '.join(shown)}{', ...' * (len(value) > len(shown))}]"


def value_rows(result: Mapping[str, Any], name: str, most: int = 12) -> list[tuple[str, ...]]:
    """A sweep's table for one output, without its middle if it is long; else nothing."""
    output, level = result["outputs"][name], f"{100 * result['confidence']:g}%"
    if result["method"] != "sweep" or not isinstance(output["mean"], list):
        return []
    values = result["details"]["values"] if result["details"]["listed"] else {}
    entries = list(_flattened(output["mean"], output["variance"], output["interval"]))
    hidden, rows = max(len(entries) - most, 0), []
    for place, mean, variance, (low, high) in entries[: most // 2] + entries[most // 2 + hidden :]:
        given = [column[place[0]] for column in values.values()]
        cells = [_components(v, 0) if isinstance(v, list) else f"{v:.6g}" for v in given]
        cells += filter(None, [", ".join(map(str, place[bool(values) :]))])
        if None in (low, high):
            rows.append((*cells, f"{mean:.3g}", "unknown", "unknown"))
        else:
            mean, low, high = (rounded(x, (high - low) / 4) for x in (mean, low, high))
            rows.append((*cells, mean, f"[{low}, {high}]", f"{variance:.4g}"))
    names = [*values, "component"][: len(cells)]
    if hidden:
        rows.insert(most // 2, (f"({hidden:,} more)", *[""] * (len(names) + 2)))
    return [(*names, "mean", f"{level} interval", "variance"), *rows]


def _flattened(mean: Any, *others: Any, place: tuple[int, ...] = ()) -> Iterator[tuple[Any, ...]]:
    if not isinstance(mean, list):
        yield place, mean, *others
        return
    for k, own in enumerate(zip(mean, *others, strict=True)):
        yield from _flattened(*own, place=(*place, k))


def quantile_rows(distribution: Mapping[str, Any], confidence: float) -> list[tuple[str, ...]]:
    rows: list[tuple[str, ...]] = [("quantile", "value", f"{100 * confidence:g}% interval")]
    for quantile in distribution["quantiles"]:
        value, (low, high) = quantile["value"], quantile["interval"]
        error = min((abs(end - value) for end in (low, high) if end is not None), default=None)
        error = error and max(error, 1e-12 * abs(value))
        first = "-∞" if low is None else rounded(low, error)
        last = "∞" if high is None else rounded(high, error)
        share = f"{100 * quantile['probability']:.10g}%"
        rows.append((share, rounded(value, error), f"[{first}, {last}]"))
    return rows


def answer(output: Mapping[str, Any]) -> str:
    """The mean, to as many digits as its error warrants."""
    mean, total = output["mean"], output["error"]["total"]
    if mean is None:
        return f"a field of L² norm {rounded(output['norm'], total)}"
    if isinstance(mean, list):
        return _components(mean, total)
    return f"{rounded(mean, total)} ± {_error(total)}"


def ends(output: Mapping[str, Any]) -> str:
    """The interval of a scalar mean."""
    if not output["interval"] or isinstance(output["mean"], list):
        return ""
    low, high = (rounded(end, output["error"]["total"]) for end in output["interval"])
    return f"[{low}, {high}]"


def notes(result: Mapping[str, Any]) -> Iterator[str]:
    # In the middle of a round the terms' counts are out of balance, and the saving means little.
    if result["converged"] and result["saving"] and len(result["terms"]) > 1:
        times = three_digits(result["saving"])
        yield f"Plain Monte Carlo would cost {times} times as much for this error."
    yield from result["remarks"]


def _error(error: float | None) -> str:
    return rounded(error, error)


def _components(values: Any, error: float) -> str:
    while isinstance(values[0], list):
        values = [value for row in values for value in row]
    shown = [rounded(v, error) if error else f"{v:.4g}" for v in values[:SHOWN_COMPONENTS]]
    more = f", ... ({len(values)} values)" if len(values) > SHOWN_COMPONENTS else ""
    return f"[{', '.join(shown)}{more}]"


def term_rows(terms: Sequence[Mapping[str, Any]]) -> list[tuple[str, ...]]:
    total = sum(term["samples"] * term["cost"] for term in terms) or 1
    rows: list[tuple[str, ...]] = [
        ("term", "samples", "mean", "variance", "kurtosis", "time each", "of cost")
    ]
    rows += [
        (
            term["label"],
            f"{term['samples']:,}",
            f"{term['mean']:.3e}",
            f"{term['variance']:.3e}",
            f"{term['kurtosis']:.1f}" if term["variance"] and term["samples"] > 3 else "-",
            duration(term["seconds"]),
            f"{term['samples'] * term['cost'] / total:.0%}",
        )
        for term in terms
    ]
    return rows
