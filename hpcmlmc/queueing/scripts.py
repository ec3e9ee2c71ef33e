"""Job scripts, from the templates in `jobscripts/`."""

import re
import shlex
import sys
from pathlib import Path

from hpcmlmc.errors import InputError
from hpcmlmc.queueing.site import Site
from hpcmlmc.registry import shipped
from hpcmlmc.schedulers.scheduler import Scheduler, Shape, Wishes, clock
from hpcmlmc.settings.text import read_text


def job_script(
    site: Site, scheduler: Scheduler, name: str, shape: Shape, log: Path, arguments: list[str]
) -> str:
    """The script of a job that runs Python with `arguments`. Every path in it is quoted."""
    import jinja2  # a local campaign need not wait for it

    log = log.absolute()
    command = [site.python or sys.executable, *arguments]
    for text in (str(log), str(Path.cwd()), *command):
        if re.search(r"[\x00-\x1f\x7f]", text):
            raise InputError(f"{text!r}: a path with a control character cannot go in a job script")
    nodes = shape.nodes or shape.ranks
    sizes = {
        "ranks": shape.ranks,
        "nodes": nodes,
        "ranks_per_node": -(-shape.ranks // nodes),
        "cores_per_rank": site.cores_per_rank,
    }
    launcher = site.launcher and re.sub(
        r"(?<!\$)\{(\w+)\}", lambda m: str(sizes[m[1]]), site.launcher
    )
    values = {
        **sizes,
        "name": name,
        "walltime": clock(shape.walltime),
        "directives": _directives(site, scheduler, name, shape, log),
        "log": shlex.quote(str(log)),
        "folder": shlex.quote(str(Path.cwd())),
        "modules": [shlex.join(module.split()) for module in site.modules],
        "setup": site.setup,
        "launcher": launcher,
        "mpi": site.mpi,
        "command": shlex.join(command),
    }
    path = Path(site.template) if site.template else shipped("jobscripts") / scheduler.template
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader([path.parent, shipped("jobscripts")]),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
        comment_start_string="{##",  # the shell has ${#name}
        comment_end_string="##}",
    )
    try:
        script = environment.from_string(read_text(path, 2**20)).render(values)
    except jinja2.TemplateError as error:
        raise InputError(f"{path}: site.template: {error}") from None
    if shlex.join(command) not in script:
        raise InputError(f"{path}: site.template: it never runs {{{{ command }}}}")
    return script


def _directives(site: Site, scheduler: Scheduler, name: str, shape: Shape, log: Path) -> list[str]:
    wishes = Wishes(
        name,
        shape,
        log,
        site.cores_per_rank,
        site.whole_nodes,
        site.partition or site.queue,
        site.account,
        site.qos,
        site.memory_per_node,
    )
    dropped = set(map(scheduler.option, [*site.remove_directives, *site.directives]))
    own = [line for line in scheduler.directives(wishes) if scheduler.option(line) not in dropped]
    return [*own, *site.directives]
