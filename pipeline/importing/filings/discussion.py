"""The management's discussion in one file, for a company that need not be in the store."""

import io
from collections.abc import Iterator
from functools import partial
from itertools import islice
from pathlib import Path

import pandas as pd

from pipeline.errors import TenkcastError
from pipeline.importing import limits
from pipeline.importing.decoding import records
from pipeline.importing.decoding.files import PARQUET, PDF, TABLE_SUFFIXES, ZIP, InputFile, located
from pipeline.importing.decoding.formats import read_tables
from pipeline.importing.decoding.text import read_text
from pipeline.importing.filings.cells import cut_cell, cut_document, is_page
from pipeline.importing.filings.columns import section_texts
from pipeline.importing.filings.markup import to_text
from pipeline.importing.filings.rows import VOCABULARY
from pipeline.importing.filings.sections import NOT_FOUND, ReportCut, cut_exhibit
from pipeline.importing.filings.submissions import exhibits, main_document
from pipeline.store.quality.discussions import flaw_of
from pipeline.terms.form10k.outline import outline
from pipeline.terms.form10k.titles import SUBHEADINGS

LARGEST_FILING = 100 * limits.MB
INSTEAD = "Give the annual report that has the discussion, or the discussion itself as text."


def read_discussion(source: str | Path | bytes, name: str = "The file") -> str:
    """Return the discussion in the file at a path, or in an upload's bytes, which `name` then stands for.

    The file is whatever `import filings` reads of one filing, or a registration statement. A text that is no report is
    returned as it is, whatever it is about.
    """
    if isinstance(source, bytes):
        return _discussion(InputFile(name, len(source), LARGEST_FILING, partial(io.BytesIO, source)))
    with located([source], "filings") as files:
        if len(files) > 1:
            raise TenkcastError(f"{source} has {len(files):,} files. Give one filing.")
        return _discussion(files[0])


def _discussion(file: InputFile) -> str:
    if file.size > LARGEST_FILING:
        raise TenkcastError(f"{file.name} is over the limit of {LARGEST_FILING // limits.MB} MB. {INSTEAD}")
    file = file.within(LARGEST_FILING)
    head = file.head()
    if head.startswith(PDF):
        raise TenkcastError(f"{file.name} is a PDF. Give the report as HTML from EDGAR, or its discussion as text.")
    if head.startswith(ZIP) and file.suffix not in TABLE_SUFFIXES:
        raise TenkcastError(f"{file.name} is an archive or a word processor's file. Give the report as HTML or text.")
    is_table = file.suffix in TABLE_SUFFIXES or head.startswith(PARQUET) or records.is_json(file)
    content = _only_cell(file) if is_table else read_text(file, None)
    text = to_text(main_document(content))
    if not text:
        raise TenkcastError(f"{file.name} is empty. Download it again.")
    if is_page(content) and main_document(content) is content and _has_no_parts(text):
        return text
    cut = cut_cell(content) if is_table else cut_document(content, text)
    return _accepted(file, cut, content, text)


def _has_no_parts(text: str) -> bool:
    """Whether a page has at most the subheadings of a discussion, and so is nothing to cut one from."""
    kinds = {heading.kind for heading in outline(text)}
    return kinds <= {*SUBHEADINGS, "review", "topic", "statement"} and flaw_of(text) is None


def _accepted(file: InputFile, cut: ReportCut, content: str, text: str) -> str:
    if not cut.reason:
        return cut.texts["item_7"]
    # The file may be an exhibit itself, or a spin-off's Form 10, whose information statement is Exhibit 99.1.
    others = [] if cut.texts["item_7"] else [content, *exhibits(content, "EX-99")]
    if found := next(filter(None, map(cut_exhibit, others)), ""):
        return found
    if cut.reason == NOT_FOUND and flaw_of(text) is None:
        return text
    cause = "no management's discussion was found in it" if cut.reason == NOT_FOUND else cut.reason.partition(", so")[0]
    exhibit = f"Give the complete submission, or its {cut.exhibit}."
    raise TenkcastError(f"{file.name}: {cause}. {exhibit if cut.exhibit else INSTEAD}")


def _only_cell(file: InputFile) -> str:
    cells = list(islice(_cells(file), 2))
    if len(cells) > 1:
        raise TenkcastError(f"{file.name} has several filings. Give one, or add them with `tenkcast import filings`.")
    return cells[0] if cells else ""


def _cells(file: InputFile) -> Iterator[str]:
    for table in read_tables(file, VOCABULARY, None, texts=True):
        positions = {name: at for name, aliases in VOCABULARY.items() if (at := table.find(aliases)) is not None}
        if "item_7" not in positions:
            raise TenkcastError(f"{table.lacks('item_7')} Name the column of text item_7.")
        for chunk in table.chunks:
            cells = pd.DataFrame({name: chunk[at] for name, at in positions.items()}).reindex(columns=list(VOCABULARY))
            yield from (cell for cell in section_texts(cells)["item_7"].dropna() if cell.strip())
