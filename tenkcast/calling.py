"""What the functions share: how they read their arguments, and how they fail."""

from collections.abc import Callable, Iterable
from functools import wraps
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, ParamSpec, TypeAlias, TypeVar

from pipeline.errors import TenkcastError, explain
from pipeline.progress import SILENT, Progress

if TYPE_CHECKING:
    from pipeline.workspace.folder import Workspace
    from pipeline.workspace.settings import TrainSettings

Place: TypeAlias = str | PathLike[str]
Folder: TypeAlias = "Place | Workspace | None"
Names: TypeAlias = str | Iterable[str] | None
Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def explained(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Raise the machine's failures, such as a full disk, as `TenkcastError` too."""

    @wraps(function)
    def call(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        try:
            return function(*args, **kwargs)
        except BrokenPipeError:
            raise
        except (OSError, MemoryError) as error:
            raise TenkcastError(explain(error)) from error

    return call


def opened(workspace: Folder) -> "Workspace":
    from pipeline.workspace.folder import Workspace

    return workspace if isinstance(workspace, Workspace) else Workspace.locate(Path(workspace) if workspace else None)


def reporter(progress: bool | Progress) -> Progress:
    if isinstance(progress, Progress):
        return progress
    from tenkcast.display import shown

    return shown() if progress else SILENT


def listed(names: Names) -> tuple[str, ...] | None:
    """Read a list, or a flag's "a,b", keeping the order and dropping repeats."""
    if names is None:
        return None
    items = names if isinstance(names, Iterable) and not isinstance(names, str) else [names]
    return tuple(dict.fromkeys(part.strip() for item in items for part in str(item).split(",") if part.strip()))


def destination(out: Place | None) -> Path | None:
    """Refuse a file name before the work that would fill it."""
    if out is None:
        return None
    from pipeline.workspace.tabular import check_destination

    check_destination(path := Path(out).expanduser())
    return path


def train_settings(workspace: "Workspace", models: Names, sections: Names, **flags: object) -> "TrainSettings":
    """Return the workspace's [train] settings, with the flags that were given on top."""
    from pipeline.workspace.settings import load_settings

    items = listed(sections)
    upper = items and tuple(item.upper() for item in items)
    return load_settings(workspace).train.overridden(models=listed(models), sections=upper, **flags)
