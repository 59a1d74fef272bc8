"""A few seeded kills and full disks. benchmarks/kills.py has the hundreds."""

import json
import random
import signal

import pytest

from tests import mishaps


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    with mishaps.bench(tmp_path_factory.mktemp("mishaps").resolve()) as ready:
        yield ready


@pytest.mark.parametrize(
    ("command", "seed"),
    [("import prices", 1), ("import filings", 1), ("import filings", 2), ("refresh", 1), ("train", 0)],
)
def test_a_killed_command_leaves_everything_whole_and_the_next_recovers(bench, command, seed):
    steps = bench.undisturbed(command)[1].disk_steps
    root = bench.copy("killed")
    step = random.Random(seed).randint(steps // 2, steps - 1)
    assert bench.run(root, *mishaps.COMMANDS[command], kill_at_step=step).status == -signal.SIGKILL
    bench.check(root, command)


def test_a_killed_retraining_is_still_due_and_the_next_one_tells_of_it(bench):
    root = bench.copy("killed")
    step = bench.undisturbed("retrain")[1].disk_steps // 3
    assert bench.run(root, *mishaps.COMMANDS["retrain"], kill_at_step=step).status == -signal.SIGKILL
    bench.check(root, "retrain")
    assert "was killed before it ended" in (root / "retrain.log").read_text()
    state = json.loads((root / "retrain.json").read_text())
    assert state["succeeded"] and not state["started"] and not state["failed"]


@pytest.mark.parametrize(("command", "largest_file"), [("import prices", 20_000), ("import filings", 1000)])
def test_a_full_disk_gets_one_line_and_loses_nothing(bench, command, largest_file):
    root = bench.copy("full")
    ending = bench.run(root, *mishaps.COMMANDS[command], largest_file=largest_file)
    assert ending.status == 1
    assert ending.output.splitlines()[-1].startswith(f"Error: File too large: {root}/")
    assert "partial" not in ending.output and not list(root.rglob("*partial"))
    bench.check(root, command)


def test_the_check_notices_a_loss(bench):
    root = bench.copy("lossy")
    (root / "store" / "prices.parquet").unlink()
    with pytest.raises(AssertionError):
        bench.check(root, "refresh")
