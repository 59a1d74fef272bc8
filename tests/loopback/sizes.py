"""What the real services would have sent for each request, so that traffic is counted without being moved."""

import zlib

import numpy as np

# Real main documents, compressed: Apple, IBM, Intel, McDonald's, Netflix, PepsiCo, Union Pacific, Wells Fargo,
# Texas Instruments, and the largest that was seen. Uncompressed they are about 14 times as large.
DOCUMENTS = (110_785, 63_234, 265_400, 163_829, 146_280, 259_937, 165_782, 67_446, 126_932, 340_000)
DOCUMENT_PACKING = 14
SUBMISSION, SUBMISSION_PACKING = 5_000_000, 5  # Tesla's have 11 to 33 MB before compression
PAGE, PAGE_PACKING = 28_703, 13  # Tesla's 1,000 latest filings
INDEX, TICKERS, LIST, OTHER = 3_000, 220_000, 54_000, 1_000
BAR = 40  # a day's six numbers, compressed
SPLIT_SHARES = (0.8, 0.1, 0.1)


def corpus_year(year):
    """Return bytes that come to the corpus's 40 GB, with 28 from 2005 on and 1.9 in 2020."""
    return np.interp(year, [1993, 1999, 2005, 2020], [0.1e9, 1.1e9, 1.6e9, 1.9e9])


class RealSizedFile:
    """A corpus file that the Hub lists at its real size. It has no content: reading it fails the test."""

    def __init__(self, year, split):
        self._size = int(corpus_year(year) * SPLIT_SHARES[split])

    def __len__(self):
        return self._size


def real_bytes(request, reply):
    packed = "gzip" in request.headers.get("accept-encoding", "")
    if reply.status >= 300 or request.method != "GET":
        return OTHER
    if request.matches("^/hub"):
        return len(reply.body)
    if request.matches("chart/"):
        return OTHER + reply.body.count(b",") // 7 * BAR
    if request.matches("/submissions/"):
        return PAGE * (1 if packed else PAGE_PACKING)
    if request.matches(r"Archives.*\d\.txt"):
        return SUBMISSION * (1 if packed else SUBMISSION_PACKING)
    if request.matches(r"-index\.htm"):
        return INDEX
    if request.matches("Archives"):
        return DOCUMENTS[zlib.crc32(request.path.encode()) % len(DOCUMENTS)] * (1 if packed else DOCUMENT_PACKING)
    return TICKERS if request.matches("company_tickers") else LIST if request.service == "lists" else OTHER
