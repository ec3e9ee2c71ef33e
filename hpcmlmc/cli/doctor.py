"""`doctor`."""

import textwrap
from argparse import Namespace
from itertools import chain
from pathlib import Path

from hpcmlmc.doctor.cluster import scheduler_findings, trial_findings
from hpcmlmc.doctor.file_system import file_system_findings
from hpcmlmc.doctor.libraries import mpi_findings, petsc_findings
from hpcmlmc.errors import InputError
from hpcmlmc.queueing.site import LOCAL, default_site, load_site
from hpcmlmc.settings.tables import in_file, refuse_unknown
from hpcmlmc.settings.text import overridden, parse_overrides


def execute(arguments: Namespace) -> int:
    table = overridden({"site": {}}, parse_overrides(arguments.set))
    with in_file("--set"):
        refuse_unknown(table, ["site"])
    name = arguments.site or default_site() or LOCAL
    site = None if name == LOCAL else load_site(name, table["site"], "--set")
    if arguments.trial and not site:
        raise InputError("--trial submits a job, so it needs a --site")
    findings = chain(
        mpi_findings(needed=bool(site and site.ranks > 1), may_launch=not site),
        petsc_findings(),
        file_system_findings(Path.cwd(), shared=bool(site)),
        scheduler_findings(site) if site else (),
        trial_findings(name, site, table["site"]) if site and arguments.trial else (),
    )
    faults = 0
    for finding in findings:
        faults += finding.verdict == "FAULT"
        print(f"{finding.verdict:<6} {finding.subject:<12} {finding.text}", flush=True)
        if finding.remedy:
            print(textwrap.indent(f"to mend: {finding.remedy}", " " * 20))
    return 1 if faults else 0
