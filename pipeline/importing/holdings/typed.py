"""Holdings as they are typed: AAPL=60,JPM=40."""

import re

from pipeline.errors import UsageError
from pipeline.importing.context import quoted

# Between two equals signs: an amount, whose commas stand between digits, and the next ticker.
AMOUNT_AND_LABEL = re.compile(r"\s*((?:[^\s,;]|,(?=\d+(?![\w.]*[A-Za-z])\D)| (?=%))*)[\s,;]+(\S.*)", re.DOTALL)
BEFORE_AMOUNT = re.compile(r"(?<=[A-Za-z])(?:\s*:\s*|\s+|[,;]\s*)(?=[-+($]*\.?\d)")
ASSIGNMENT = re.compile(r"\s*[A-Za-z][\w. /-]{0,30}=")


def is_typed(lines: list[str]) -> bool:
    """Whether every line begins like AAPL=."""
    return bool(lines) and all(map(ASSIGNMENT.match, lines))


def typed_pairs(text: str) -> list[tuple[str, str]]:
    """Return each label with its amount, as written. Tickers alone count equally."""
    text = text.strip().strip(",;")
    if "=" not in text:
        text = BEFORE_AMOUNT.sub("=", text)
    if "=" not in text:
        return [(ticker, "1") for ticker in re.split(r"[\s,;]+", text) if ticker]
    first, *middle, last = text.split("=")
    names, amounts = [first], []
    for part in middle:
        if not (split := AMOUNT_AND_LABEL.fullmatch(part[:300])):
            raise UsageError(f"Cannot read {quoted(part)} in the holdings. Write them as AAPL=60,JPM=40.")
        amounts.append(split[1])
        names.append(split[2])
    if lacking := next((name for name in names if re.search("[,;\n]", name)), None):
        raise UsageError(f"In {quoted(lacking)}, a holding has no amount. Write them as AAPL=60,JPM=40.")
    return list(zip(names, [*amounts, last], strict=True))
