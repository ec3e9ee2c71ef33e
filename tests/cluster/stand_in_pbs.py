"""qsub, qstat and qdel that really run a job's script, and answer in either dialect.

Usage: stand_in_pbs.py FOLDER pbs|torque COMMAND ARGUMENTS... The file `history` in FOLDER turns
OpenPBS's job history on.
"""

import json
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

FOLDER, DIALECT, COMMAND, *ARGUMENTS = sys.argv[1:]
FOLDER = Path(FOLDER)
RESOURCES = {"pbs": r"-l select=\d+:ncpus=\d+:mpiprocs=\d+", "torque": r"-l nodes=\d+:ppn=\d+"}


def qsub(script):
    text = Path(script).read_text()
    if not re.search(f"^#PBS {RESOURCES[DIALECT]}", text, re.MULTILINE):
        sys.exit("qsub: Illegal attribute or resource value")
    job = FOLDER / f"{len(list(FOLDER.glob('*.server'))) + 101}.server"
    job.mkdir()
    (job / "name").write_text(re.search(r"^#PBS -N (\S{1,15})$", text, re.MULTILINE)[1])
    (job / "script").write_text(text)
    runner = subprocess.Popen(
        ["sh", "-c", 'trap : TERM; bash "$0/script"; echo $? >"$0/s"; mv "$0/s" "$0/status"', job],
        cwd=Path.home(),
        env={**os.environ, "PBS_JOBID": job.name, "PBS_O_WORKDIR": os.getcwd()},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    )
    (job / "pid").write_text(str(runner.pid))
    print(f"Welcome. Scratch is purged after 30 days.\n{job.name}")


def attributes(job):
    found = {"Job_Name": (job / "name").read_text(), "job_state": "R"}
    if (job / "status").exists():
        status = 271 if (job / "deleted").exists() else int((job / "status").read_text())
        finished = {"job_state": "F", "Exit_status": status}
        found |= finished if DIALECT == "pbs" else {"job_state": "C", "exit_status": status}
    return found


def qstat(*arguments):
    ids = [word for word in arguments if word[0].isdigit()]
    jobs = {job.name: attributes(job) for job in FOLDER.glob("*.server") if (job / "pid").exists()}
    status = 0
    for number in set(ids) - set(jobs):
        print(f"qstat: Unknown Job Id {number}", file=sys.stderr)
        status = 153
    jobs = {number: job for number, job in jobs.items() if number in ids or not ids}
    if DIALECT == "torque":
        if "-F" in arguments:
            sys.exit("qstat: invalid option -- 'F'")
        for number, job in jobs.items():
            tags = "".join(f"<{key}>{value}</{key}>" for key, value in job.items())
            print(f"<Data><Job><Job_Id>{number}</Job_Id>{tags}</Job></Data>")
        sys.exit(status)
    if "-x" in arguments and not (FOLDER / "history").exists():
        print("qstat: PBS is not configured to maintain job history", file=sys.stderr)
        sys.exit(0)
    if "-x" not in arguments:
        for number in [number for number, job in jobs.items() if job["job_state"] == "F"]:
            del jobs[number]
            if ids:
                print(f"qstat: Unknown Job Id {number}", file=sys.stderr)
                status = 153
    head = {"timestamp": 1, "pbs_version": "20.0.1", "pbs_server": "server"}
    print(json.dumps(head | ({"Jobs": jobs} if jobs else {}), indent=4, separators=(",", ":")))
    sys.exit(status)


def qdel(*ids):
    for job in (FOLDER / number for number in ids):
        (job / "deleted").touch()
        os.killpg(int((job / "pid").read_text()), signal.SIGTERM)


{"qsub": qsub, "qstat": qstat, "qdel": qdel}[COMMAND](*ARGUMENTS)
