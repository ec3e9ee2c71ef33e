"""Site files, and the scripts that come of them."""

import os
import subprocess

import pytest

import hpcmlmc
from hpcmlmc.queueing.scripts import job_script
from hpcmlmc.queueing.site import load_site
from hpcmlmc.schedulers import scheduler_named
from hpcmlmc.schedulers.scheduler import Shape
from paced import campaign_in, environment
from support import IS_OPEN_MPI, ROOT, cli, cli_json, write

SHAPE = Shape(ranks=8, nodes=2, walltime=90, cores=8)


def script(name, log, arguments=(), shape=SHAPE, **keys):
    site = load_site(str(name), keys, "campaign.toml")
    return job_script(site, scheduler_named(site.scheduler), "job", shape, log, list(arguments))


@pytest.mark.parametrize(
    "path", sorted((ROOT / "site-configs").glob("*.toml")), ids=lambda p: p.stem
)
def test_every_shipped_site_gives_a_valid_script(path, tmp_path):
    text = script(path.stem, tmp_path / "log")
    subprocess.run(["bash", "-n"], input=text, text=True, check=True)
    assert "00:01:30" in text


@pytest.mark.parametrize("site", ["slurm", "pbs"])
@pytest.mark.parametrize(
    "name", ["a b", "it's", 'say "x"', "50%j", "$(touch x)", "`touch x`;", "\\é#"]
)
def test_a_path_stays_text(tmp_path, site, name):
    (tmp_path / name).mkdir()
    log, alone = tmp_path / name / "log", Shape(1, 1, 60, 1)
    text = script(site, log, ["-c", "import sys; print(sys.argv[1])", name], alone)
    subprocess.run(["bash"], input=text, text=True, check=True, cwd=tmp_path)
    assert log.read_text().splitlines()[-1] == name
    assert not list(tmp_path.rglob("x"))
    assert name == "a b" or not any(name in line for line in text.splitlines() if line[:1] == "#")


def test_a_path_with_a_line_break_is_refused(tmp_path):
    with pytest.raises(hpcmlmc.InputError, match="control character"):
        script("slurm", tmp_path / "a\n#SBATCH --nodes=99" / "log")


def test_directives_are_added_replaced_and_removed(tmp_path):
    keys = {
        "directives": ["#SBATCH -t 5", "--gres=gpu:1"],
        "remove_directives": ["nodes", "--output"],
    }
    text = script("slurm", tmp_path / "log", **keys)
    assert "#SBATCH -t 5\n#SBATCH --gres=gpu:1\n" in text
    assert not any(f"#SBATCH --{option}" in text for option in ("time", "nodes", "output"))
    text = script(
        "pbs", tmp_path / "log", directives="-l select=2:model=bro", remove_directives="-V"
    )
    assert text.count("select=") == 1 and "-l walltime" in text and "#PBS -V" not in text


def test_srun_is_told_the_cores_per_rank_again(tmp_path):
    assert script("slurm", tmp_path / "log", cores_per_rank=3).count("--cpus-per-task=3") == 2


def test_srun_passes_on_the_job_s_set_up_where_sbatch_exports_nothing(commands, tmp_path):
    commands("srun", "echo $SLURM_EXPORT_ENV")
    text = script("slurm", tmp_path / "log", mpi="pmi2")
    variables = environment(SLURM_EXPORT_ENV="NONE")
    subprocess.run(["bash"], input=text, text=True, check=True, env=variables)
    assert (tmp_path / "log").read_text().split()[-1] == "ALL"


@pytest.mark.parametrize(("lines", "hosts"), [("aaaabbbb", "aabb"), ("aabb", "")])
def test_ranks_of_several_cores_are_spread_over_torque_s_nodes(commands, tmp_path, lines, hosts):
    commands("mpiexec", 'echo hosts=$([ "$3" = -machinefile ] && tr -d "\n" <"$4")')
    nodes = write(tmp_path / "nodes", "".join(f"{host}\n" for host in lines))
    text = script("torque", tmp_path / "log", shape=Shape(4, 2, 60, 8), cores_per_rank=2)
    variables = environment(PBS_NODEFILE=nodes, TMPDIR=tmp_path)
    subprocess.run(["bash"], input=text, text=True, check=True, env=variables)
    assert (tmp_path / "log").read_text().split()[-1] == f"hosts={hosts}"


def test_a_site_s_own_template_lies_beside_it(tmp_path):
    site = write(tmp_path / "mine.toml", 'scheduler = "Slurm"\ntemplate = "mine.sh"')
    write(tmp_path / "mine.sh", "echo ${#PATH}; start -n {{ ranks }} {{ command }}")
    assert "${#PATH}; start -n 8 " in script(site, tmp_path / "log")
    write(tmp_path / "mine.sh", "start -n {{ rank }} {{ command }}")
    with pytest.raises(hpcmlmc.InputError, match=r"mine\.sh: site\.template: 'rank'"):
        script(site, tmp_path / "log")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('walltime = "1:30"', "walltime: .*hours and minutes, or minutes and seconds"),
        ("walltime = 90", "walltime: .*HH:MM:SS"),
        ('poll = "0,5"', "poll: .*decimal comma"),
        ("rnaks = 4", "rnaks: .*did you mean 'ranks'"),
        ("ranks = 0", "ranks: .*greater than or equal to 1"),
        ('account = "x\\n#SBATCH --exclusive"', "account: goes into a directive"),
        ('partition = "a --nodes=99"', "partition: goes into a directive"),
        ('directives = ["rm -r ."]', "directives.0: .*dash"),
        ('launcher = "aprun -n {rank}"', "launcher: .*did you mean 'ranks'"),
        ("memory_per_node = 64", "memory_per_node: .*unit"),
        ("whole_nodes = true", "cores_per_node: .*required"),
    ],
)
def test_a_bad_site_file_is_refused_before_anything_is_made(tmp_path, line, message):
    site = write(tmp_path / "mine.toml", f'scheduler = "slurm"\n{line}')
    with pytest.raises(hpcmlmc.InputError, match=rf"mine\.toml: {message}"):
        hpcmlmc.run(campaign_in(tmp_path), site=site)
    assert not (tmp_path / "campaign.out").exists()


def test_a_site_file_as_windows_saves_it(tmp_path):
    text = 'scheduler = "OpenPBS" # café\r\nranks = "1e2"\r\nwalltime = 02:00:00\r\n'
    (tmp_path / "mine.toml").write_bytes(text.encode("utf-16"))
    site = load_site(str(tmp_path / "mine.toml"), {}, "")
    assert (site.scheduler, site.ranks, site.walltime) == ("pbs", 100, 7200)


def test_a_dry_run_with_the_default_site_submits_nothing(commands, tmp_path):
    commands("sbatch", 'touch "$here/called"')
    write(tmp_path / "hpcmlmc" / "site.toml", 'scheduler = "slurm"\naccount = "mine"\nranks = 2')
    campaign, variables = campaign_in(tmp_path), environment(XDG_CONFIG_HOME=tmp_path)
    said = cli("run", campaign, "--dry-run", env=variables).stdout
    assert "#SBATCH --account=mine" in said and "at most 1 core-hours" in said
    (job,) = cli_json("run", campaign, "--dry-run", env=variables)["jobs"]
    assert list(map(str, tmp_path.glob("campaign.out/jobs/*.sh"))) == [job["path"]]
    assert not (commands.folder / "called").exists()
    assert hpcmlmc.run(tmp_path / "campaign.out", workers=0).converged


def test_doctor_says_how_to_mend_a_wrong_launcher_and_a_missing_scheduler(commands, tmp_path):
    commands("mpirun", f"echo {'HYDRA build details' if IS_OPEN_MPI else 'Open MPI'}")
    said = cli("doctor", "--site", "torque", status=1, cwd=tmp_path, env=dict(os.environ)).stdout
    assert "of another MPI" in said and "not on PATH: qsub" in said and "to mend:" in said
