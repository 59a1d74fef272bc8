"""The cost of cutting Item 7 from hostile documents, at two sizes. Linear time gives ratios near 4.

Usage: python benchmarks/cutting.py [CHARACTERS]    (default 250,000; the larger size is four times that)
"""

import sys
import time

from pipeline.importing.filings.cells import cut_cell
from pipeline.importing.filings.sections import cut_report

TITLE = "Management's Discussion and Analysis"
PROSE = "Sales of the yards rose 5% as our prices were higher, and this is what we expected. "
# Each document is its opening, then each of its parts many times.
DOCUMENTS = {
    "prose": (f"Item 7. {TITLE}\n", PROSE + "\n"),
    "unclosed tags": ("<html><a href='#a'>discussion", "<font><div>a", "</table>"),
    "unclosed comments": ("<html>", "<!-- <script>"),
    "open brackets": ("<html>", "<a "),
    "nested tables": ("<html>", "<table><tr><td><p>a<td>"),
    "spaces": ("Item 7", " "),
    "blank lines": ("check mark", "\n"),
    "Markdown signs": ("# a\n", "[*_|", "\n- "),
    "item headings": ("FORM 10-K\n", f"Item 7. {TITLE}\nItem 8. Financial Statements\n"),
    "items in one line": ("FORM 10-K ", f"Item 7. {TITLE} 3 Item 8. Financial Statements 4 "),
    "titles": ("FORM 10-K\n", f"{TITLE}\n{PROSE}\n{PROSE}\nBUSINESS\n"),
    "titles and ends": ("FORM 10-K\n", f"{TITLE}\n{PROSE}\n{PROSE}\nSIGNATURES\n"),
    "statements": (f"Item 7. {TITLE}\n", "Consolidated Balance Sheets\n1 2\n", "Notes to Financial Statements\n"),
    "capitals in one line": ("FORM 10-K ", "RISK FACTORS Report of "),
    "exhibits": ("", "<DOCUMENT><TYPE>EX-13\n<TEXT>a</TEXT>", "<DOCUMENT><TYPE>"),
}


def seconds(opening: str, *parts: str, size: int) -> float:
    document = opening + "".join(part * (size // len(part) // len(parts)) for part in parts)
    start = time.process_time()
    cut_report(document)
    cut_cell(document)
    return time.process_time() - start


def main() -> None:
    size = int(sys.argv[1]) if len(sys.argv) > 1 else 250_000
    print(f"| Document | CPU seconds at {size:,} characters | At four times that | Ratio |\n|---|---|---|---|")
    for name, parts in DOCUMENTS.items():
        small, large = seconds(*parts, size=size), seconds(*parts, size=4 * size)
        print(f"| {name} | {small:.2f} | {large:.2f} | {large / small:.1f} |", flush=True)


if __name__ == "__main__":
    main()
