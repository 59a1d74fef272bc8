"""SIGKILL and a full disk during import, refresh, train and retrain, on a tiny simulated workspace.

python -m benchmarks.kills moments   100 kills, each at a random moment of the command's running time
python -m benchmarks.kills steps     kills just before a random file operation, where a moment seldom falls
python -m benchmarks.kills disk      a random limit on the size of a file

After each, the store and every run must be whole, and the same command must then give the undisturbed result.
"""

import argparse
import itertools
import math
import random
import signal
import sys
import tempfile
import traceback
from collections import Counter
from pathlib import Path

from tests import mishaps

SIZES = (100, 60_000)  # bytes: from less than any file to about the largest


def strike(bench: mishaps.Bench, kind: str, command: str, draw: random.Random) -> Path:
    """Return a workspace in which the command was stopped. A try in which it finished first does not count."""
    undisturbed = bench.undisturbed(command)[1]
    while True:
        mishap = {
            "moments": {"kill_after": draw.uniform(0, undisturbed.seconds)},
            "steps": {"kill_at_step": draw.randint(1, undisturbed.disk_steps)},
            "disk": {"largest_file": round(math.exp(draw.uniform(*map(math.log, SIZES))))},
        }[kind]
        root = bench.copy("struck")
        if ending := bench.run(root, *mishaps.COMMANDS[command], **mishap).status:
            assert ending == (1 if kind == "disk" else -signal.SIGKILL), f"status {ending} under {mishap}"
            return root


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("kind", choices=("moments", "steps", "disk"))
    parser.add_argument("--times", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    draw = random.Random(arguments.seed)
    stopped: Counter[str] = Counter()
    whole: Counter[str] = Counter()
    with tempfile.TemporaryDirectory() as scratch, mishaps.bench(Path(scratch).resolve()) as bench:
        for command in itertools.islice(itertools.cycle(mishaps.COMMANDS), arguments.times):
            stopped[command] += 1
            try:
                bench.check(strike(bench, arguments.kind, command, draw), command)
                whole[command] += 1
            except Exception:
                traceback.print_exc()
    print(f"{'Command':<16}{'Stopped':>8}{'Whole, and recovered':>22}")
    for command, count in stopped.items():
        print(f"{command:<16}{count:>8}{whole[command]:>22}")
    sys.exit(whole != stopped)


if __name__ == "__main__":
    main()
