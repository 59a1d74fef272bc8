"""What a workspace holds, what the models leave out of it, and what looks wrong."""

from pipeline.status.flags import FLAG_LABELS, Flag
from pipeline.status.report import LeftOut, StatusReport, YearCoverage, status_report

__all__ = ["FLAG_LABELS", "Flag", "LeftOut", "StatusReport", "YearCoverage", "status_report"]
