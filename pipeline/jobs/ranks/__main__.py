"""What each rank that tenkcast starts runs: `python -m pipeline.jobs.ranks TASK OUTCOME`."""

import sys
from pathlib import Path

from pipeline.jobs.ranks.running import do_task, lead

if __name__ == "__main__":
    lead(lambda: do_task(Path(sys.argv[1]), Path(sys.argv[2])))
