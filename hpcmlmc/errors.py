"""What can go wrong, and the exit status that each kind gives."""

import difflib
from collections.abc import Iterable


class CampaignError(Exception):
    """The campaign cannot go on. All that it has stored is kept."""

    exit_status = 1


class InputError(CampaignError, ValueError):
    """A file, key or argument is wrong; the message names it and the cause."""

    exit_status = 2


class SampleError(CampaignError):
    """A sample failed on every attempt; the message gives its inputs and how to replay it."""


class Stopped(Exception):
    """Sampling ended early for the given reason, and can be resumed."""


SYNONYMS = {
    "std": ("sigma", "sd", "stdev", "stddev", "deviation", "variance", "var", "scale"),
    "mean": ("mu", "loc", "average"),
    "low": ("min", "minimum", "a"),
    "high": ("max", "maximum", "upper", "b"),
    "loc": ("mean",),
    "scale": ("std",),
    "normal": ("gauss", "gaussian"),
    "expon": ("exponential",),
    "distribution": ("dist", "type", "law"),
    "tolerance": ("tol", "eps", "epsilon", "rmse"),
}
"""For a name, what people write in its place although it is spelt quite differently."""


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A clause that names the nearest right word, or all of them if none is near."""
    by_lower = {choice.lower(): choice for choice in choices}
    nearest = [name for name in by_lower if word.lower() in SYNONYMS.get(name, ())]
    nearest += difflib.get_close_matches(word.lower(), by_lower, n=1, cutoff=0.55)
    if nearest:
        return f"did you mean '{by_lower[nearest[0]]}'?"
    return f"choose from {', '.join(by_lower.values())}" if by_lower else "none is known"
