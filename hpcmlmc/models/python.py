"""A model in Python: a function, a class or a built-in, named by `use`."""

import functools
import inspect
import sys
import traceback
from collections.abc import Callable
from importlib import import_module
from importlib.metadata import entry_points
from pathlib import Path
from types import ModuleType
from typing import Any

from hpcmlmc.errors import suggestion
from hpcmlmc.model import Model
from hpcmlmc.models.fingerprints import code_digest, file_digests, with_neighbours
from hpcmlmc.models.hierarchy import Built, ModelTable
from hpcmlmc.models.options import checked_options
from hpcmlmc.settings.tables import BadKey, under

_loaded_neighbours: set[str] = set()


class FunctionModel(Model):
    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        self.evaluate = functools.partial(function, **options) if options else function


class PythonTable(ModelTable):
    use: Any
    batched: bool | None = None
    options: dict[str, Any] = {}  # noqa: RUF012 (pydantic copies defaults)

    def build(self, base: Path) -> Built:
        with under("use"):
            target, name, fingerprints = found(self.use, base)
        is_class = inspect.isclass(target)
        if is_class and not issubclass(target, Model):
            target = type(target.__name__, (target, Model), {})
        with under("options"):
            options = checked_options(target, self.options, base)
            model = _constructed(target, options.values)
        if not hasattr(model, "evaluate"):
            raise BadKey("use", f"{name} has no method evaluate(self, level, x)")
        if self.batched is not None and self.batched != model.batched:
            if not isinstance(model, FunctionModel) and model.batched:
                raise BadKey("batched", f"{name} takes only batches")
            model.batched = self.batched
        with under("use"):
            fingerprints |= file_digests([*options.files, *(base / file for file in model.files)])
        states_levels = "levels" in vars(model) or any(
            "levels" in vars(kind) for kind in type(model).__mro__ if kind is not Model
        )
        built_in = isinstance(self.use, str) and ":" not in self.use
        identity = {"use": name, "options": options.identity}
        return Built(model, identity, fingerprints, states_levels, built_in and bool(model.inputs))


def _constructed(target: Any, options: dict[str, Any]) -> Any:
    if isinstance(target, Model):
        return target
    if not inspect.isclass(target):
        return FunctionModel(target, options)
    try:
        return target(**options)
    except ValueError:
        raise
    except Exception as error:
        raise ValueError(f"{target.__name__}() raised {_located(error)}") from None


def found(use: Any, base: Path) -> tuple[Any, str, dict[str, str]]:
    """The function or class, its name, and the digests of the user's code behind it."""
    if callable(use) or isinstance(use, Model):
        name = getattr(use, "__name__", type(use).__name__)
        return use, name, {name: code_digest(use)}
    if not isinstance(use, str):
        raise ValueError(f"should be text, such as 'beam.py:deflection'; got {use!r}")
    place, colon, name = use.strip().rpartition(":")
    if not colon:
        return _built_in(name), name.lower(), {}
    if (base / f"{place}.py").is_file():
        place += ".py"
    if place.endswith(".py"):
        files = with_neighbours(base / place)
        module = _executed(base / place, files)
    else:
        module = _imported(place, base)
        file = Path(module.__file__ or "")
        # Installed code changes with every upgrade; only the user's own is watched.
        installed = place.startswith("hpcmlmc") or {"site-packages", "dist-packages"} & {
            *file.parts
        }
        files = with_neighbours(file) if file.suffix == ".py" and not installed else []
    target = getattr(module, name, None)
    if not (callable(target) or isinstance(target, Model)):
        known = [key for key, item in vars(module).items() if callable(item) and key[0] != "_"]
        raise ValueError(f"{place} has no function or class '{name}'; {suggestion(name, known)}")
    return target, name, file_digests(files)


def _built_in(name: str) -> Any:
    known = entry_points(group="hpcmlmc.models")
    if name.lower() in known.names:
        return known[name.lower()].load()
    if name.endswith(".py"):
        raise ValueError(f"name the function too, as in '{name}:solve'")
    raise ValueError(
        f"no built-in model '{name}'; {suggestion(name, sorted(known.names))} "
        "(your own is named as in 'beam.py:deflection')"
    )


def _imported(name: str, base: Path) -> ModuleType:
    if str(base) not in sys.path:
        sys.path.append(str(base))
    try:
        return import_module(name)
    except (Exception, SystemExit) as error:
        raise ValueError(f"importing {name} raised {_located(error)}") from None


def _executed(file: Path, neighbours: list[Path]) -> ModuleType:
    """Run the file afresh, since it may have been edited while this process lives."""
    folder = file.resolve().parent
    for name in list(sys.modules):
        if name.partition(".")[0] in _loaded_neighbours:
            del sys.modules[name]
    tops = {Path(path.relative_to(folder).parts[0]).stem for path in neighbours[1:]}
    _loaded_neighbours.clear()
    _loaded_neighbours.update(tops - set(sys.modules))
    sys.path[:] = [str(folder), *(entry for entry in sys.path if entry != str(folder))]
    module = ModuleType(f"hpcmlmc_model_{file.stem}")
    module.__file__ = str(file.resolve())
    sys.modules[module.__name__] = module
    try:
        exec(compile(file.read_bytes(), module.__file__, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        raise ValueError(f"loading {file.name} raised {_located(error)}") from None
    return module


def _located(error: BaseException) -> str:
    frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename[0] != "<"]
    inside = frames[-1].filename != __file__ and not isinstance(error, SyntaxError)
    place = f" ({frames[-1].filename}, line {frames[-1].lineno})" if inside else ""
    return f"{type(error).__name__}: {error}{place}"
