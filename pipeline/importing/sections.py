"""Items 7, 1A and 7A of a 10-K."""

from pipeline.store.pointers import is_pointer

__all__ = ["extract_sections", "is_pointer"]

ITEMS = {"item_7": "7", "item_1a": "1A", "item_7a": "7A"}


def extract_sections(html: str) -> dict[str, str]:
    """Return the texts under the keys item_7, item_1a and item_7a; "" for a section that is not there."""
    from edgar.documents import ParserConfig, parse_html

    sections = parse_html(html, ParserConfig(form="10-K")).sections
    found = {column: sections.get_item(item) for column, item in ITEMS.items()}
    return {column: section.text() if section else "" for column, section in found.items()}
