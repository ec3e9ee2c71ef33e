"""An outside program as a model, named by `command`."""

from hpcmlmc.models.command.table import CommandTable

__all__ = ["CommandTable"]
