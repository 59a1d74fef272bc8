"""Item 7 by edgartools, which follows the links of the table of contents and so needs no heading in the text."""

import logging
import re
import warnings

from pipeline.workspace.caches import redirect_caches

LARGEST_PAGE = 25_000_000  # characters; it takes about a second for each million
MOST_OPEN_TAGS = 200
OPENING_TAG = re.compile(r"<(?:font|div|span|b|i|u|center|table)[\s>]", re.IGNORECASE)
CLOSING_TAG = re.compile(r"</(?:font|div|span|b|i|u|center|table)[\s>]", re.IGNORECASE)


def linked_discussion(page: str) -> str:
    """Return what edgartools takes for Item 7, unjudged; "" if the page has no links or defeats it."""
    if len(page) > LARGEST_PAGE or not any(link in page for link in ('href="#', 'HREF="#', "href='#")):
        return ""
    if len(OPENING_TAG.findall(page)) - len(CLOSING_TAG.findall(page)) > MOST_OPEN_TAGS:
        return ""  # its parser would drop the rest of the page unnoticed
    redirect_caches()
    from edgar.documents import ParserConfig, parse_html
    from edgar.documents.exceptions import ParsingError

    logging.getLogger("edgar.documents").setLevel(logging.ERROR)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            section = parse_html(page, ParserConfig(form="10-K")).sections.get_item("7")
            return str(section.text()).strip() if section else ""
        except (ParsingError, RecursionError):
            return ""
