"""Choosing the runs that can go."""

from collections import Counter

from pipeline.runs import catalogue
from pipeline.runs.reviews import review_of
from pipeline.workspace.folder import Workspace


def surplus(workspace: Workspace, keep: int) -> list[str]:
    """Return the runs beyond the `keep` newest of each kind, oldest first.

    The current run and the one that a rollback would restore always stay. Runs that were held back are counted
    apart, so that a week of failed retrainings does not crowd out the good runs.
    """
    before = catalogue.previous(workspace)
    protected = {catalogue.current_id(workspace), before.path.name if before else None}
    seen: Counter[tuple[str, bool]] = Counter()
    chosen = []
    for run in reversed(catalogue.list_runs(workspace)):
        group = run.manifest.kind, bool(review_of(run).held_back)
        seen[group] += 1
        if seen[group] > keep and run.path.name not in protected:
            chosen.append(run.path.name)
    return chosen[::-1]
