"""The tokeniser beside gensim's preprocess_string, on one core and the same stored texts, each starting cold.

python benchmarks/tokens.py WORKSPACE
"""

import argparse
import time
from pathlib import Path

from gensim.parsing.preprocessing import preprocess_string

from pipeline.features.text.counts import TEXTS_A_FILE, tokenise
from pipeline.store import Store
from pipeline.workspace.folder import Workspace


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workspace", type=Path)
    parser.add_argument("--texts", type=int, default=512)
    arguments = parser.parse_args()
    store = Store(Workspace(arguments.workspace))
    texts = list(store.texts(sorted(store.filings().query("status == 'text'").digest.unique())[: arguments.texts]))
    ours = theirs = 0.0
    for start in range(0, len(texts), TEXTS_A_FILE):  # in turns, so that a busy spell slows both
        batch = texts[start : start + TEXTS_A_FILE]
        began = time.process_time()
        tokenise(batch)
        halfway = time.process_time()
        for _, text in batch:
            preprocess_string(text)
        ours, theirs = ours + halfway - began, theirs + time.process_time() - halfway
    megabytes = sum(len(text) for _, text in texts) / 1e6
    print(f"{len(texts)} texts, {megabytes:.0f} MB")
    print(f"tenkcast {megabytes / ours:.1f} MB/s, gensim {megabytes / theirs:.1f} MB/s: {theirs / ours:.1f} times")


if __name__ == "__main__":
    main()
