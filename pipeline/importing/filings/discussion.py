"""The management's discussion in one file, for a company that need not be in the store."""

import io
from pathlib import Path

from pipeline.errors import TenkcastError
from pipeline.importing import limits
from pipeline.importing.decoding.files import InputFile
from pipeline.importing.decoding.text import read_text
from pipeline.importing.filings.sections import cut_exhibit, cut_report, to_text

LARGEST_FILING = 100 * limits.MB


def read_discussion(source: str | Path | bytes, name: str = "The file") -> str:
    """Return the discussion in the file at a path, or in an upload's bytes, which `name` then stands for."""
    if not isinstance(source, bytes):
        if not Path(source).is_file():
            raise TenkcastError(f"There is no file {source}. Check the path.")
        name, source = str(source), Path(source).read_bytes()
    data = source
    content = read_text(InputFile(name, len(data), LARGEST_FILING, lambda: io.BytesIO(data)), None)
    text = cut_report(content).texts["item_7"] or cut_exhibit(content) or to_text(content)
    if not text:
        raise TenkcastError(f"{name} is empty. Download it again.")
    return text
