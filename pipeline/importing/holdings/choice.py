"""Which of a file's tables hold the positions."""

from pipeline.errors import TenkcastError
from pipeline.importing.context import NoHeaderError
from pipeline.importing.holdings.columns import AMOUNTS, lists_transactions, roles
from pipeline.importing.holdings.labels import Spellings
from pipeline.importing.holdings.sections import HeadedRows, is_number, section_of


def choose_sections(sections: list[HeadedRows], spellings: Spellings) -> tuple[list[HeadedRows], list[HeadedRows]]:
    """Return the sections that list positions, as several accounts do, and the others that name companies."""

    def has_tickers(section: HeadedRows) -> bool:
        return any(spellings.find(cell) for _, row in section.rows[:200] for cell in row[:30])

    def rank(section: HeadedRows) -> tuple[bool, ...]:
        found = roles(section.header)
        amounts, named = bool(found.keys() & set(AMOUNTS)), "ticker" in found or has_tickers(section)
        return named and amounts, has_tickers(section), bool(section.header), "value" in found, "weight" in found

    titled = any(len(roles(section.header)) > 1 for section in sections)
    filled = [
        section for section in sections if section.rows and (section.header or not titled or has_tickers(section))
    ]
    if not filled:
        raise NoHeaderError(
            f"{sections[0].name} lists no holdings. Give each line a ticker and a weight or a market value."
        )
    positions = [section for section in filled if not lists_transactions(section.header)]
    if not positions or (not any(map(has_tickers, positions)) and any(map(has_tickers, filled))):
        raise TenkcastError(f"{filled[0].name} lists transactions, not positions. Export the positions instead.")
    best = max(positions, key=rank)
    if not best.header and len(best.rows) == 2 and all(map(is_number, best.rows[1][1])):  # tickers side by side
        return [section_of(zip(best.rows[0][1], best.rows[1][1], strict=False))], []

    def belongs(section: HeadedRows) -> bool:
        return section.header == best.header or all(
            {"ticker", "value"} <= roles(s.header).keys() for s in (section, best)
        )

    numbered = [section for section in filled if any(is_number(cell) for _, row in section.rows for cell in row)]
    chosen = [section for section in numbered if section in positions and belongs(section)] or [best]
    return chosen, [each for each in numbered if each.header and each not in chosen and has_tickers(each)]
