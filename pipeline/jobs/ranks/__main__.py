"""What each rank that tenkcast starts runs: `python -m pipeline.jobs.ranks TASK OUTCOME`."""

import gc
import sys
from pathlib import Path

from pipeline.jobs.ranks.running import do_task, lead

if __name__ == "__main__":
    gc.set_threshold(100_000)  # by default, loading the libraries alone sets off several full collections
    lead(lambda: do_task(Path(sys.argv[1]), Path(sys.argv[2])))
    gc.freeze()  # the launcher waits for this process, which would first collect all that it loaded
