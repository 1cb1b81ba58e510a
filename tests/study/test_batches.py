import numpy as np
import pytest
import sinter

from sinter_dilution._study.circuits.tasks import generate, make_tasks
from sinter_dilution._study.collect.batches import Batches
from sinter_dilution._study.collect.sampling import Limits
from sinter_dilution._study.store.ledger import Ledger


@pytest.mark.parametrize("seed", range(20))
def test_batches_that_end_early_and_in_any_order_meet_the_limits_and_never_pass_the_shots(
    tmp_path, seed
):
    rng = np.random.default_rng(seed)
    source = generate(distance=2, p=0.1, layout="rotated", noise="x", bias=None)
    rates = {"never": 0, "seldom": 0.01, "always": 1}
    tasks, ledger = make_tasks([source], list(rates)), Ledger(tmp_path / "stats.csv")
    limits, slots = Limits(int(10 ** rng.uniform(0, 5)), rng.integers(1, 300)), rng.integers(1, 30)
    batches, running = Batches(tasks, dict.fromkeys(rates), limits, ledger), []
    while True:
        while len(running) < slots and (job := batches.next()):
            running.append(job)
        if not running:
            break
        job = running.pop(rng.integers(len(running)))
        shots = int(min(job.arguments["shots"], rng.integers(1, 20_000)))
        errors = int(rng.binomial(shots, rates[job.subject.decoder]))
        batches.finish(job, sinter.AnonTaskStats(shots=shots, errors=errors, seconds=shots / 5000))
    for total in map(ledger.total, tasks):
        assert total.shots == limits.shots or (
            total.shots < limits.shots and total.errors >= limits.errors
        )
