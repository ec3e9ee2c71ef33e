"""What a job's log and records say of how it failed."""

from pathlib import Path

from hpcmlmc.queueing.records import Job, log_path, script_path

LOG_LINES = 25


def failure_of(job: Job, directory: Path) -> str | None:
    """For a job that has left the queue."""
    if job.starts:
        return job.starts[-1].outcome if job.starts[-1].exit_status else None
    if job.state in ("failed", "ended", "completed"):
        return f"Job {job.name} died at its start.\n{end_of_log(directory, job)}"
    return None


def end_of_log(directory: Path, job: Job) -> str:
    log = log_path(directory, job)
    return log_tail(log) or (
        f"It left no log at {log}. Can the compute nodes write there? "
        f"Its script is {script_path(directory, job)}."
    )


def log_tail(log: Path) -> str | None:
    try:
        with log.open("rb") as file:
            file.seek(max(log.stat().st_size - 2**14, 0))
            lines = file.read().decode(errors="replace").splitlines()[-LOG_LINES:]
    except OSError:
        return None
    return "\n".join([f"The end of {log}:", *(f"  {line}" for line in lines)])
