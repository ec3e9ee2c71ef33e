"""What the schedulers' commands print, and what is made of it."""

import shlex

import pytest

from hpcmlmc.queueing.records import Job, new_name, read_jobs, save_job
from hpcmlmc.queueing.tracking import Tracker
from hpcmlmc.schedulers import scheduler_named
from hpcmlmc.schedulers.scheduler import JobId, NoAnswer, Refused, Shape, TryLater
from support import write


@pytest.fixture
def script(tmp_path):
    return write(tmp_path / "job.sh", "#SBATCH -p short\n#SBATCH --mem=1G\n#SBATCH --time=1\n")


def answering(out="", err="", status=0):
    record = 'echo "$@" >"$here/arguments"; compgen -e >"$here/variables"'
    return (
        f"{record}; printf %s {shlex.quote(out)}; printf %s {shlex.quote(err)} >&2; exit {status}"
    )


@pytest.mark.parametrize(
    ("name", "out", "expected"),
    [
        ("slurm", "4711\n", JobId("4711")),
        ("slurm", "4711;north\n", JobId("4711", "north")),
        ("slurm", "Budget left: 5000 hours\n4711\nMaintenance on 12 May\n", JobId("4711")),
        ("slurm", "2026\nSubmitted batch job 4711 on cluster north\n", JobId("4711", "north")),
        ("pbs", "Welcome\n4711.head-1.site\n500\n", JobId("4711.head-1.site")),
        ("torque", "4711\n", JobId("4711")),
    ],
)
def test_the_id_is_found_among_banners(commands, script, name, out, expected):
    scheduler = scheduler_named(name)
    commands(scheduler.commands[0], answering(out, "warning: 3 defaults were applied\n"))
    assert scheduler.submit(script) == expected


@pytest.mark.parametrize(
    ("name", "err", "expected"),
    [
        ("slurm", "sbatch: error: AssocMaxSubmitJobLimit\nJob violates accounting/QOS", TryLater),
        ("slurm", "sbatch: error: Socket timed out on send/recv operation", NoAnswer),
        ("slurm", "sbatch: error: QOSMaxWallDurationPerJobLimit", Refused),
        ("slurm", "sbatch: error: Batch job submission failed: MaxJobCount limit", TryLater),
        ("slurm", "sbatch: error: Rate limit exceeded, please retry later", TryLater),
        ("slurm", "sbatch: error: Batch job submission failed: Requested nodes are busy", TryLater),
        ("slurm", "Slurm temporarily unable to accept job\nSocket timed out on send", NoAnswer),
        ("slurm", "sbatch: error: Batch job submission failed: Message receive failure", NoAnswer),
        ("torque", "qsub: submit error (could not connect to trqauthd)", NoAnswer),
        ("pbs", "qsub: would exceed queue generic's per-user limit", TryLater),
        ("pbs", "qsub: cannot connect to server head (errno=15010)", NoAnswer),
        ("pbs", "qsub: Unknown queue", Refused),
        ("torque", "qsub: submit error (Maximum number of jobs already in queue)", TryLater),
    ],
)
def test_a_refusal_is_told_from_a_delay_and_from_doubt(commands, script, name, err, expected):
    scheduler = scheduler_named(name)
    commands(scheduler.commands[0], answering(err=err, status=1))
    with pytest.raises(expected):
        scheduler.submit(script)


@pytest.mark.parametrize("name", ["slurm", "pbs", "torque"])
@pytest.mark.parametrize(
    "body", ["sleep 600", "exit 1", answering(err="Connection timed out"), "kill -SEGV $$"]
)
def test_a_failing_query_is_never_an_empty_queue(commands, name, body):
    scheduler = scheduler_named(name, timeout=0.5)
    commands(scheduler.commands[1], body)
    with pytest.raises(NoAnswer):
        scheduler.listings([JobId("7")], search=False)


def test_squeue_is_asked_on_the_job_s_cluster(commands):
    lines = "CLUSTER: north\n7|PENDING|0:00|p|QOSMinNode|a|b\n8|RUNNING|1-02:03:04|p|None|c\n"
    commands("squeue", answering(lines))
    stuck, running = scheduler_named("slurm").listings([JobId("7", "north")], search=False)
    assert "--clusters=north" in (commands.folder / "arguments").read_text()
    assert (stuck.id, stuck.name, stuck.hopeless) == (JobId("7", "north"), "a|b", True)
    assert (running.state, running.seconds, running.hopeless) == ("running", 93784, False)


@pytest.mark.parametrize(
    ("line", "state", "hopeless"),
    [
        ("PENDING|0:00|short|PartitionTimeLimit", "pending", True),
        ("PENDING|0:00|short,long|PartitionTimeLimit", "pending", False),
        ("PENDING|0:00|short,long|InvalidAccount", "pending", True),
        ("PENDING|0:00|short|QOSMaxNodePerUserLimit", "pending", False),
        ("PENDING|0:00|short|user env retrieval failed requeued held", "pending", True),
        ("RESV_DEL_HOLD|0:00|short|ReservationDeleted", "pending", True),
        ("SUSPENDED|5:00|short|None", "pending", False),
        ("REVOKED|0:00|short|None", "cancelled", False),
    ],
)
def test_slurm_s_states_and_reasons(commands, line, state, hopeless):
    commands("squeue", answering(f"7|{line}|name\n"))
    (job,) = scheduler_named("slurm").listings([JobId("7")], search=False)
    assert (job.state, job.hopeless) == (state, hopeless)


@pytest.mark.parametrize(
    ("name", "kept", "dropped"),
    [
        ("slurm", "SLURM_CONF", "SLURM_JOB_ID SLURM_NTASKS SLURM_MEM_PER_CPU PMIX_RANK"),
        ("slurm", "SBATCH_ACCOUNT", "SBATCH_JOB_NAME SBATCH_PARTITION SBATCH_MEM_PER_CPU"),
        ("torque", "PBS_DEFAULT", "PBS_JOBID PBS_NP PBS_DPREFIX PBS_QSTAT_EXECONLY"),
    ],
)
def test_neither_an_enclosing_job_nor_a_variable_overrides_the_script(
    commands, monkeypatch, script, name, kept, dropped
):
    for variable in (kept, *dropped.split()):
        monkeypatch.setenv(variable, "1")
    scheduler = scheduler_named(name)
    commands(scheduler.commands[0], answering("1\n"))
    scheduler.submit(script)
    passed = set((commands.folder / "variables").read_text().split())
    assert kept in passed and not passed & set(dropped.split())


def test_a_pbs_job_that_has_moved_ends_when_the_other_server_says_so(commands):
    moved = '"{}.h":{{"job_state":"M",\n"substate":{}}}'
    commands("qstat", answering(f'{{"Jobs":{{{moved.format(7, 94)},{moved.format(8, 92)}}}}}'))
    listings = scheduler_named("pbs").listings([JobId("7.h"), JobId("8.h")], search=False)
    assert [listing.is_live for listing in listings] == [True, False]


@pytest.mark.parametrize("name", ["pbs", "torque"])
def test_one_forgotten_job_does_not_hide_the_error_of_another(commands, name):
    commands("qstat", answering(err="qstat: Unknown Job Id 7.h\nqstat: Error 15012\n", status=153))
    with pytest.raises(NoAnswer):
        scheduler_named(name).listings([JobId("7.h"), JobId("8.h")], search=False)


def test_cancelling_a_job_that_torque_has_forgotten_is_no_error(commands):
    commands("qdel", answering(err="qdel: nonexistent job id: 7.h", status=153))
    scheduler_named("torque").cancel([JobId("7.h")])
    assert (commands.folder / "arguments").read_text() == "7.h\n"


def test_the_thousandth_job_comes_last(tmp_path):
    names = [new_name(number) for number in (2, 999, 1000)]
    for name in names:
        save_job(tmp_path, Job(name, "slurm", Shape(1, 1, 60, 1), 1))
    assert [job.name for job in read_jobs(tmp_path)] == names


def test_the_invalid_json_of_old_pbs_is_read(commands):
    text = r"""{"pbs_version":"14", "Jobs":{
        "7.head":{"Job_Name":"a", "job_state":"Q", "Variable_List":{"PS1":"\u@\h "x"", "N":007},
            "comment":"Can Never Run: Insufficient amount of resource: ncpus"
        },
        "8.head":{"Job_Name":"b", "resources_used":{"cput":"00:00:01", "walltime":"00:10:02"},
            "job_state":"F", "Exit_status":-29}}}"""
    commands("qstat", answering(text))
    stuck, over = scheduler_named("pbs").listings([JobId("7.head"), JobId("8.head")], search=False)
    assert (stuck.state, stuck.hopeless) == ("pending", True)
    assert (over.name, over.state, over.seconds) == ("b", "timeout", 602)


def test_torque_s_time_limit_and_a_job_that_it_has_forgotten(commands):
    job = "<Job_Id>8.h</Job_Id><job_state>C</job_state><exit_status>-11</exit_status>"
    commands("qstat", answering(f"<Data><Job>{job}</Job></Data>", "Unknown Job Id 7.h", 153))
    (over,) = scheduler_named("torque").listings([JobId("7.h"), JobId("8.h")], search=False)
    assert over.state == "timeout"


@pytest.mark.parametrize("status", [0, 1])
def test_pbs_without_history_is_asked_again_without_it(commands, status):
    listing = answering('{"Jobs":{"7.head":{"Job_Name":"a","job_state":"R"}}}')
    refusal = answering(err="qstat: job history is not enabled", status=status)
    commands("qstat", f'if [ "$1" = -x ]; then {refusal}; else {listing}; fi')
    (job,) = scheduler_named("pbs").listings([JobId("7.head")], search=False)
    assert job.state == "running"


def test_a_reused_id_is_not_taken_for_our_job(commands):
    commands("squeue", answering("7|RUNNING|0:10|p|None|someone-else\n"))
    job = Job("mlmc001-abc", "slurm", Shape(1, 1, 60, 1), 1, site={"directives": []})
    job.id, job.state, job.listed_by_name = JobId("7"), "running", True
    assert Tracker(30).update([job]) == [] and job.state == "ended"
