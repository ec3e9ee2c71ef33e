"""Keeping a campaign within its cap, and from starting what nobody could have meant."""

import math
import shutil
from dataclasses import dataclass, replace

from hpcmlmc.campaign import Campaign
from hpcmlmc.errors import InputError, Stopped
from hpcmlmc.executors.pool import OUT_OF_BUDGET
from hpcmlmc.executors.work import Work
from hpcmlmc.queueing.records import charged_seconds
from hpcmlmc.store.samples import Store
from hpcmlmc.summary import duration

LONGEST_UNCAPPED_SECONDS = 48 * 3600
SMALLEST_SAMPLE_BYTES = 12
TRIAL_SECONDS = 5.0
"""The first timings include the model's start-up; no forecast is believed on less than this."""


@dataclass
class Budget:
    campaign: Campaign
    store: Store
    _shortened: bool = False

    def spent(self) -> float:
        return charged_seconds(self.store.directory, self.store.journal.seconds)

    def affordable(self, work: Work, cores: int) -> Work:
        """As much of the work as may be started now, in the same proportions."""
        hours = self.campaign.settings.budget.core_hours
        if hours is None:
            return self._unless_absurd(work, cores)
        left = hours * 3600 - self.spent()
        if left <= (0.1 * hours * 3600 if self._shortened else 0):
            raise Stopped(OUT_OF_BUDGET)
        if work.seconds > left:
            self._shortened, work = True, work.scaled(0.95 * left / work.seconds)
            if not work.demands:
                raise Stopped(OUT_OF_BUDGET)
        return replace(work, allowance=left)

    def _unless_absurd(self, work: Work, cores: int) -> Work:
        samples = sum(demand.count + demand.later for demand in work.demands)
        seconds = sum((d.count + d.later) * d.timing.mean for d in work.demands if d.timing)
        size = samples * SMALLEST_SAMPLE_BYTES
        if size > 1e9 and size > shutil.disk_usage(self.store.directory).free:
            problem = f"and {size / 1e9:.3g} GB, more than the disk has free"
        elif seconds / cores > LONGEST_UNCAPPED_SECONDS:
            problem = f"({duration(seconds / cores)} on {cores} cores)"
            trial = work.scaled(min(1, 2 * TRIAL_SECONDS / max(work.seconds, 1e-9)))
            if self.spent() < TRIAL_SECONDS and trial.demands:
                return trial
        else:
            return work
        relative = self.campaign.settings.method.get("relative")
        hint = ". A relative tolerance cannot be met if the mean is zero." if relative else ""
        cap = math.ceil(min(seconds / 3000, 100))
        raise InputError(
            f"{self.campaign.source.name}: method.tolerance: the forecast for this tolerance is "
            f"{samples:.2g} more samples, {seconds / 3600:.3g} core-hours {problem}. Loosen it, or "
            f"set a cap to go ahead, as in --set budget.core_hours={cap}{hint}"
        )
