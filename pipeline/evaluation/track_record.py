"""A stored backtest as the command and the dashboard tell it, whichever format it has."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pipeline.models.table import MODELS, TABLE, YARDSTICK
from pipeline.runs.format import SKILL_BELOW, TABLES, Run, Validation
from pipeline.runs.survivors import survivor_note

RIVALS = (YARDSTICK, "har")  # a record is stated against the first that it has
YARDSTICKS = {
    "volatility": "a regression on the firm's last twelve months and its mean over ten years",
    "volume": "the average of the firm's mean log volume over 1, 3, 12 and 36 months, less that of a year before",
    "beta": "a regression on the firm's slope-winsorised betas over 1, 3, 12 and 36 months",
    "return": "the historical mean",
}
SIMPLE_MODELS = [name for name in MODELS if TABLE[name].blocks is not None]
PARTS = {"all": "In all", "firms": "Across firms", "market": "The market's level"}
SCHEDULES = {
    "december": "each year forecast from the December before it",
    "monthly": "trained each December and updated each month",
}


@dataclass(frozen=True)
class TrackRecord:
    run: Run
    scores: pd.DataFrame
    skills: pd.DataFrame
    text_gain: pd.DataFrame

    @classmethod
    def of(cls, run: Run) -> "TrackRecord":
        scores, gains = run.table("scores"), run.table("text_gain")
        if "skills" in run.manifest.tables:
            return cls(run, scores, run.table("skills"), gains)
        # Format 1 has no interval for a skill, and its interval for the text was too narrow to be repeated.
        skills = scores.assign(rival="har", part="all", lower=np.nan, upper=np.nan)[list(TABLES["skills"])]
        return cls(run, scores, skills, gains.assign(lower=np.nan, upper=np.nan))

    @property
    def models(self) -> list[str]:
        return [name for name in MODELS if name in set(self.scores.model)]

    @property
    def rivals(self) -> list[str]:
        return [name for name in RIVALS if name in self.models]

    @property
    def rival(self) -> str:
        return self.rivals[0]

    @property
    def model(self) -> str:
        """The one that the record is about."""
        asked = self.run.manifest.settings["models"] or MODELS
        return min(self.models, key=lambda name: (name == self.rival, name not in asked))

    @property
    def setting(self) -> str:
        settings = self.run.manifest.settings
        firms = "members of the index at each origin" if settings.get("members_only") else "all stored firms"
        return f"{SCHEDULES[settings.get('origins', 'december')]}; {settings['protocol']} protocol; {firms}"

    def skill(self, by: str = "all", part: str = "all", rival: str | None = None) -> pd.DataFrame:
        skills = self.skills
        return skills[(skills.by == by) & (skills.part == part) & (skills.rival == (rival or self.rival))]

    def is_unforecastable(self, target: str) -> bool:
        overall = self.scores[(self.scores.by == "all") & (self.scores.target == target)]
        return bool(overall.vs_mean.min() >= SKILL_BELOW)

    def caveats(self) -> list[str]:
        """Return what keeps this backtest from being the whole truth."""
        manifest, skills, said = self.run.manifest, self.skill(), []
        if "skills" not in manifest.tables:
            said.append(
                "An earlier version made this backtest. It has no intervals, and only HAR to beat, which flatters "
                "volume most. Run it again."
            )
        elif skills.lower.isna().all():
            said.append("One year is one draw of the market, so it gives no interval. Test several years.")
        simple = skills[skills.model.isin(SIMPLE_MODELS) & (skills.skill > 1 - SKILL_BELOW)]
        for row in simple.sort_values("skill").drop_duplicates("target", keep="last").itertuples():
            said.append(
                f"On {row.target}, the simple model `{row.model}` beat {rival_name(self.rival)} by {row.skill:.1%} "
                "here, so judge by that model too."
            )
        if manifest.settings.get("origins") != "monthly":
            said.append("Only Decembers were tested; `--origins monthly` tests every month.")
        if not manifest.settings.get("members_only") and not manifest.simulated:
            said.append("The stored firms were chosen in hindsight; `--members-only` scores the index as it was.")
        return said

    def on_returns(self) -> str:
        """Set the mean return that was forecast beside the one that came, and say whose mean it is."""
        manifest, sums = self.run.manifest, self.run.table("tallies", target="return", model=self.model)
        said = [] if manifest.simulated else [survivor_note(manifest.mean_returns)]
        if len(sums):
            forecast, actual = (sums[name].sum() / sums.rows.sum() for name in ("forecast", "actual"))
            said.insert(0, f"The returns forecast averaged {forecast:z.1%} a month, and the outcomes {actual:z.1%}.")
        return " ".join(said)


def rival_name(model: str) -> str:
    """Name a rival inside a sentence."""
    return "the yardstick" if model == YARDSTICK else TABLE[model].label


def with_interval(skill: float, lower: float | None, upper: float | None, decimals: int = 1) -> str:
    if pd.isna(skill):
        return ""
    form = f"+z.{decimals}%"
    return f"{skill:{form}}" + ("" if pd.isna(lower) or pd.isna(upper) else f" [{lower:{form}}, {upper:{form}}]")


def held_out_skill(errors: Validation) -> str:
    """Write a training's skill against the yardstick; format 1 has none."""
    if not errors.yardstick_rmse:
        return ""
    return with_interval(1 - errors.rmse / errors.yardstick_rmse, errors.skill_lower, errors.skill_upper)


def verdict(lower: float, upper: float) -> str:
    if pd.isna(lower):
        return "untested for luck"
    return "a real gain" if lower > 0 else "a real loss" if upper < 0 else "could be luck"
