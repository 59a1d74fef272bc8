"""The warning that belongs beside every return forecast: its level is the mean of firms chosen in hindsight.

Today's lists and price services hold the firms that did well enough to join the index and to stay listed. The
forecast is left as it is, since on such a list it has scored better. What an investor could have held stands beside it.
"""

from pydantic import BaseModel, ConfigDict


class MeanReturns(BaseModel):
    """Mean monthly returns over all the months known at a run's origin."""

    model_config = ConfigDict(frozen=True)

    stored: float  # of every firm in the workspace
    index: float  # of the market index, which leaves out dividends
    members: float | None = None  # of the firms in the index when each month began; None without membership
    members_priced: float | None = None  # the share of those members' months that the workspace has


def survivor_note(means: MeanReturns | None) -> str:
    """Runs of format 1 have no `means`."""
    warning = "Their list was drawn up in hindsight and favours survivors, so expect less."
    if means is None:
        return f"The return shown is about the past mean of the stored firms. {warning}"
    others = f"The index returned {means.index:z.1%} before dividends"
    if means.members is not None:
        others += f", and its members at the time {means.members:z.1%} (the {means.members_priced:.0%} with prices)"
    return f"The return shown rests on the stored firms' past mean, {means.stored:z.1%} a month. {warning} {others}."
