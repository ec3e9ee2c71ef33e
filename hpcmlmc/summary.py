"""A result in words, from its JSON form. It needs no NumPy, so `status` is quick."""

import math
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

SHOWN_COMPONENTS = 6


def rounded(value: float, error: float) -> str:
    """`value` to the second digit of `error`."""
    if not 0 < error < math.inf:
        return f"{value:.12g}"
    place = math.floor(math.log10(error)) - 1
    size = math.floor(math.log10(max(abs(value), error)))
    if -5 < size < 12 and -12 < place < 6:
        return f"{round(value, -place) + 0.0:.{max(-place, 0)}f}"
    return f"{value:.{min(size - place, 16)}e}"


def duration(seconds: float) -> str:
    for unit, size in (("years", 31557600), ("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{_three_digits(seconds / size)} {unit}"
    for unit, fraction in (("s", 1), ("ms", 1e-3), ("µs", 1e-6)):
        if seconds >= fraction:
            return f"{_three_digits(seconds / fraction)} {unit}"
    return f"{seconds * 1e9:.0f} ns" if seconds else "0 s"


def _three_digits(value: float) -> str:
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
    spent = f"{counted(result['rounds'], 'round')}, {duration(result['cpu_seconds'])} of CPU time"
    verdict = "Converged" if result["converged"] else "Not converged"
    reason = f": {result['reason']}" if result["reason"] else ""
    parts = [textwrap.fill(f"{verdict} ({result['method']}, {spent}){reason}.", 100)]
    for name, output in result["outputs"].items():
        heading = [f"{name}:"] if len(result["outputs"]) > 1 or name != "value" else []
        parts.append("\n".join([*heading, *estimate_lines(output, result["confidence"])]))
    if result["terms"]:
        parts.append(textwrap.indent(_terms_table(result["terms"]), "  "))
    notes = [*_saving(result["saving"], len(result["terms"])), *result["remarks"]]
    parts.append("\n".join(textwrap.fill(note, 100) for note in notes))
    return "\n\n".join(part for part in parts if part)


def estimate_lines(output: Mapping[str, Any], confidence: float) -> Iterator[str]:
    error, mean = output["error"], output["mean"]
    total, level = error["total"], f"{100 * confidence:g}%"
    if mean is None:
        yield f"  mean      a field of L² norm {rounded(output['norm'], total)}, in result.h5"
    elif isinstance(mean, list):
        yield f"  mean      {_components(mean, total)}"
        yield f"  variance  {_components(output['variance'], 0)}"
    else:
        low, high = (rounded(end, total) for end in output["interval"])
        estimate = f"{rounded(mean, total)} ± {_error(total)}"
        yield f"  mean      {estimate}   {level} interval [{low}, {high}]"
        ends = output["variance_interval"]
        interval = f"   {level} interval [{ends[0]:.4g}, {ends[1]:.4g}]" if ends else ""
        yield f"  variance  {output['variance']:.4g}{interval}"
    parts = f"statistical {_error(error['statistical'])}, bias {_error(error['bias'])}"
    yield f"  error     {_error(total)} RMSE ({parts}); {_error(error['half_width'])} at {level}"
    if output["tolerance"] is not None:
        yield f"  tolerance {output['tolerance']:.3g}"


def _error(error: float) -> str:
    return rounded(error, error)


def _components(values: Any, error: float) -> str:
    while isinstance(values[0], list):
        values = [value for row in values for value in row]
    shown = [rounded(v, error) if error else f"{v:.4g}" for v in values[:SHOWN_COMPONENTS]]
    more = f", ... ({len(values)} values)" if len(values) > SHOWN_COMPONENTS else ""
    return f"[{', '.join(shown)}{more}]"


def _terms_table(terms: Sequence[Mapping[str, Any]]) -> str:
    total = sum(term["samples"] * term["cost"] for term in terms) or 1
    rows = [("term", "samples", "mean", "variance", "kurtosis", "time each", "of cost")]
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
    return table(rows)


def _saving(saving: float | None, terms: int) -> Iterator[str]:
    if saving and terms > 1:
        yield f"Plain Monte Carlo would cost {_three_digits(saving)} times as much for this error."
