"""What downloads cost in bytes and in time, reckoned before they start.

The sizes are those of real replies as they travel, compressed where the service compresses. Real main documents of
10-Ks have 0.07 to 0.34 MB, and about one in seven needs an exhibit as large again. A page of 1,000 submissions has
0.03 MB. The corpus's files travel as they are, and the Hub lists their sizes.
"""

from dataclasses import dataclass

from pipeline.workspace.settings import RefreshSettings

LINE_BYTES_PER_SECOND = 12_500_000  # 100 Mbit/s
REPORT_BYTES = 240_000
REPORT_SECONDS = 0.3  # to cut one and store it, while the next ones arrive
PAGE_BYTES = 30_000
PRICE_YEAR_BYTES = 10_000
HISTORY_SECONDS = 0.2
# Where one source is quicker and the other smaller: a gigabyte more is worth it only to save half an hour.
BYTES_WORTH_A_SECOND = 550_000


@dataclass(frozen=True)
class Effort:
    size: float = 0  # bytes
    seconds: float = 0

    def __add__(self, other: "Effort") -> "Effort":
        return Effort(self.size + other.size, self.seconds + other.seconds)

    def __str__(self) -> str:
        return f"{size_text(self.size)} in {duration_text(self.seconds)}"

    @property
    def cost(self) -> float:
        return self.seconds + self.size / BYTES_WORTH_A_SECOND


def streaming(size: float) -> Effort:
    return Effort(size, size / LINE_BYTES_PER_SECOND)


def sec_reports(reports: int, settings: RefreshSettings) -> Effort:
    return Effort(reports * REPORT_BYTES, reports * max(1 / settings.sec_requests_per_second, REPORT_SECONDS))


def sec_pages(pages: int, settings: RefreshSettings) -> Effort:
    return Effort(pages * PAGE_BYTES, pages / settings.sec_requests_per_second)


def price_history(years: float, settings: RefreshSettings) -> Effort:
    return Effort(years * PRICE_YEAR_BYTES, max(1 / settings.yahoo_requests_per_second, HISTORY_SECONDS))


def size_text(size: float) -> str:
    return f"{size / 1e9:.1f} GB" if size >= 1e9 else f"{max(size / 1e6, 0.1):.1f} MB"


def duration_text(seconds: float) -> str:
    if seconds < 90:
        return "a minute or less"
    return f"{seconds / 60:.0f} minutes" if seconds < 2 * 3600 else f"{seconds / 3600:.1f} hours"
