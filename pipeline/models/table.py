"""The table of models. Adding one takes a row here; everything else that lists models reads this table.

It loads nothing, since the settings, the command's help and the dashboard read it too.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Any, Literal

from pipeline.errors import UsageError


@dataclass(frozen=True)
class ModelRow:
    label: str
    description: str
    fit: str  # the function of pipeline.models.estimators that fits it
    # The design's yardsticks that it sees, with {target} filled in, or by target. None: the protocol's own blocks.
    blocks: tuple[str, ...] | Mapping[str, tuple[str, ...]] | None = None
    text: Literal["never", "if proven", "always"] = "never"
    offered: bool = True  # to users

    @property
    def fitter(self) -> Callable[..., Any]:
        return resolve_name(f"pipeline.models.estimators:{self.fit}")

    def blocks_of(self, target: str) -> tuple[str, ...]:
        names = self.blocks[target] if isinstance(self.blocks, Mapping) else self.blocks or ()
        return tuple(name.format(target=target) for name in names)


YARDSTICK = "yardstick"
YARDSTICK_BLOCKS = {
    "volatility": ("volatility_lags", "volatility_long"),
    "volume": ("volume_gap",),
    "beta": ("beta_daily",),
    "return": (),
}
FORCED_TEXT = "tsrga_forced_text"
ALL_LAGS = ("volatility_lags", "volume_lags", "beta_lags", "return_lags")
TABLE = {
    "tsrga": ModelRow("TSRGA", "blocks of prices, and of text where it proves itself", "tsrga", text="if proven"),
    "tsrga_no_text": ModelRow("TSRGA without text", "the same without text", "tsrga"),
    FORCED_TEXT: ModelRow(
        "TSRGA with text forced in", "what text would do if it needed no proof", "tsrga", text="always", offered=False
    ),
    "var": ModelRow("VAR", "least squares on the last 12 months of all four targets", "least_squares", ALL_LAGS),
    "gvar": ModelRow(
        "Group-wise VAR", "least squares on the target's last 12 months", "least_squares", ("{target}_lags",)
    ),
    "rr": ModelRow("Reduced rank", "gvar at the rank that cross-validation picks", "reduced_rank", ("{target}_lags",)),
    "irrr": ModelRow("iRRR", "a nuclear-norm penalty on each of tsrga's blocks", "irrr", text="if proven"),
    "lasso": ModelRow("Lasso", "a Lasso for each horizon, on tsrga's blocks", "lasso", text="if proven"),
    "har": ModelRow(
        "HAR", "least squares on the target's means over 1, 3, 12 and 36 months", "least_squares", ("{target}_means",)
    ),
    YARDSTICK: ModelRow("Yardstick", "the strongest simple rule for each target", "yardstick", YARDSTICK_BLOCKS),
    "last_year": ModelRow("Last year's mean", "the mean of the last 12 months", "last_year", ("{target}_means",)),
}
MODELS = tuple(name for name, row in TABLE.items() if row.offered)


def row_of(name: str) -> ModelRow:
    if name not in TABLE:
        raise UsageError(f"There is no model {name!r}. Choose from {', '.join(MODELS)}.")
    return TABLE[name]


def in_order(names: Iterable[str]) -> list[str]:
    rows = {name: row_of(name) for name in names}
    return [name for name in TABLE if name in rows]
