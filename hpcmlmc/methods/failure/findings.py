"""What the result says of a failure probability, beyond the sum of the terms."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from hpcmlmc.methods.failure.bias import Leftover
from hpcmlmc.methods.failure.census import Census
from hpcmlmc.methods.failure.forecast import Forecast
from hpcmlmc.methods.failure.ladder import Ladder
from hpcmlmc.result import Estimate, Output
from hpcmlmc.summary import counted

_ERRORS = {
    "level": "The errors are the model's bounds by level.",
    "sample": "The errors are the model's bounds by sample.",
    "estimated": "The errors are estimated from successive levels, with a safety factor of {:g}.",
    "reduced basis": "The errors are the reduced basis's output bounds.",
}


def with_findings(
    estimate: Estimate, ladder: Ladder, terms: Sequence[Census], leftover: Leftover
) -> Estimate:
    ((name, output),) = estimate.outputs.items()
    if leftover.doubt and terms[-1].stage.depth == 0:
        output = _with_bias(output, min(ladder.keys.safety * output.error.bias, 1.0))
    output = _as_probability(output)
    remarks = [*_event(ladder, terms, name, output), *_errors(ladder, terms), *estimate.remarks]
    return replace(
        estimate,
        outputs={name: output},
        reason=estimate.reason and estimate.reason + _advice(ladder, terms, leftover),
        saving=_saving(estimate, output, ladder, terms),
        remarks=remarks,
        details=_details(ladder, terms, leftover),
    )


def _with_bias(output: Output, bias: float) -> Output:
    """With no difference seen yet, the report takes all undecided samples, not a guessed part."""
    error = output.error
    total, width = math.hypot(error.statistical, bias), error.half_width - error.bias + bias
    return replace(output, error=replace(error, bias=bias, total=total, half_width=width))


def _as_probability(output: Output) -> Output:
    """The mean stays the plain sum, which is unbiased. Only the interval is kept within [0, 1]."""
    centre, width = min(max(float(output.mean), 0.0), 1.0), output.error.half_width
    interval = max(centre - width, 0.0), min(centre + width, 1.0)
    return replace(output, interval=interval, variance=centre * (1 - centre))


def _event(ladder: Ladder, terms: Sequence[Census], name: str, output: Output) -> Iterator[str]:
    keys = ladder.keys
    low, high = output.interval or (0.0, 1.0)
    yield f"The mean is P({name} {'>' if keys.above else '≤'} {keys.threshold:.12g})."
    samples = counted(sum(term.count for term in terms), "sample")
    if not any(term.failures for term in terms):
        yield f"No failure was seen in {samples}: the probability is below {high:.2g}."
    elif all(term.failures == term.count for term in terms):
        yield f"All {samples} failed: the probability is above 1 - {1 - low:.2g}."
    if not 0 <= output.mean <= 1:
        yield "The sum of the terms lies outside [0, 1] by chance. It is reported as it is."


def _errors(ladder: Ladder, terms: Sequence[Census]) -> Iterator[str]:
    tested, exceeded = sum(t.tested for t in terms), sum(t.exceeded for t in terms)
    if ladder.source in _ERRORS:
        sentence = _ERRORS[ladder.source].format(ladder.keys.safety)
        if tested:
            sentence += f" A finer solve exceeded {exceeded:,} of {tested:,}"
            sentence += f" ({100 * exceeded / tested:.2g}%)." if exceeded else "."
        yield sentence
    if exceeded and ladder.source != "estimated":
        yield "So those bounds do not always hold. The bias allows for what was seen of that."
    if (width := terms[-1].stage.width) > 1:
        yield f"To correct wrong decisions, the errors were taken {width} times as large."
    if ladder.source == "reduced basis":
        full, count = terms[0].solved[ladder.top], terms[0].count
        yield f"The full model was solved for {full:,} of {count:,} samples."
    if ladder.surrogates and not ladder.surrogates.rigorous:
        yield "The reduced basis's bounds are only estimates" + (
            "."
            if ladder.keys.sizes
            else ", so it was not used; `reduced = false` skips building it."
        )
    if not ladder.keys.selective:
        yield "Selective refinement is switched off."


def _advice(ladder: Ladder, terms: Sequence[Census], leftover: Leftover) -> str:
    if leftover.method != "bounds":
        return ""
    share = sum(terms[-1].undecided) / terms[-1].count
    return (
        f". Its error bounds leave {100 * share:.2g}% of the samples undecided; if they are far "
        'too pessimistic, set method.bias_from = "differences"'
    )


def _saving(
    estimate: Estimate, output: Output, ladder: Ladder, terms: Sequence[Census]
) -> float | None:
    """Plain Monte Carlo solves every sample on the last rung."""
    depth = terms[-1].stage.depth
    if ladder.keys.cost == "time" and not any(term.solved.get(depth) for term in terms):
        return None
    plain = (
        float(output.variance) / output.error.statistical**2 * Forecast(ladder, terms).cost(depth)
    )
    spent = sum(term.samples * term.cost for term in estimate.terms) + _calibration_cost(ladder)
    return plain / spent or None


def _calibration_cost(ladder: Ladder) -> float:
    if ladder.keys.cost == "time":
        return sum(term.block.seconds for term in ladder.calibration.terms)
    return sum(
        term.count * (ladder.costs[fidelity.level] or 0.0)
        for term in ladder.calibration.terms
        for fidelity in term.term.fidelities
    )


def _details(ladder: Ladder, terms: Sequence[Census], leftover: Leftover) -> dict[str, Any]:
    rungs, keys = range(terms[-1].stage.depth + 1), ladder.keys
    errors = list(ladder.bounds[: len(rungs)])
    if ladder.source == "estimated":
        for rung, size in zip(rungs, ladder.calibration.estimates(keys.safety), strict=False):
            errors[rung] = size if errors[rung] is None else errors[rung]
    return {
        "threshold": keys.threshold,
        "above": keys.above,
        "error_source": ladder.source,
        "fidelities": [str(ladder.fidelities[rung]) for rung in rungs],
        "errors": errors,
        "refined": [[term.ended.get(rung, 0) for rung in rungs] for term in terms],
        "tested": sum(term.tested for term in terms),
        "exceeded": sum(term.exceeded for term in terms),
        "width": terms[-1].stage.width,
        "bias_from": leftover.method,
        "misjudged": leftover.misjudged,
        "calibration_cost": _calibration_cost(ladder),
    }
