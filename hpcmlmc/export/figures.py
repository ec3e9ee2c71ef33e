"""The report's charts, a file each."""

from itertools import chain

from hpcmlmc.export.files import Folder
from hpcmlmc.report.chart import saved, styled
from hpcmlmc.report.contents import charts
from hpcmlmc.stored import StoredCampaign


def write_figures(stored: StoredCampaign, folder: Folder, form: str) -> None:
    with styled():
        for chart in chain.from_iterable(charts(stored).values()):
            with folder.writing(chart.name, form) as path:
                path.write_bytes(saved(chart, form))
