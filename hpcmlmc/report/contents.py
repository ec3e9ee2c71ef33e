"""Which charts a campaign has."""

from hpcmlmc.report.chart import Chart
from hpcmlmc.report.jobs import job_charts
from hpcmlmc.report.methods import method_charts, omits
from hpcmlmc.report.outputs import output_charts
from hpcmlmc.report.rounds import round_charts
from hpcmlmc.report.terms import term_charts
from hpcmlmc.stored import StoredCampaign

MOST_OUTPUTS = 12
"""Further outputs have their numbers shown, but no charts."""


def charts(stored: StoredCampaign) -> dict[str, list[Chart]]:
    """By the page's section. Call it inside `styled`."""
    result = stored.result
    names = [] if omits(stored, "outputs") else list(result.outputs)[:MOST_OUTPUTS]
    return {
        "outputs": [chart for name in names for chart in output_charts(stored, name)],
        "terms": [] if omits(stored, "terms") else list(term_charts(result)),
        "method": list(method_charts(stored)) if result.outputs else [],
        "rounds": list(round_charts(stored)),
        "jobs": list(job_charts(stored.jobs)),
    }
