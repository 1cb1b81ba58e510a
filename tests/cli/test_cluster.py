import logging
import os
import socket
import subprocess
import sys
import threading
import time
import uuid
from pathlib import Path

import dask
import distributed
import numpy as np
import pytest
import sinter

import sinter_dilution
from sinter_dilution import code_capacity_circuit, compare_decoders, estimate_error_rate
from sinter_dilution._study.circuits.tasks import generate, make_tasks
from sinter_dilution._study.collect.loop import collect
from sinter_dilution._study.collect.sampling import Limits
from sinter_dilution._study.store.ledger import Ledger
from sinter_dilution._study.workers import pool, scheduler

RUN = "threshold --decoders pymatching --quiet --distances 3 5 --rates 0.1"
CSV = Path("out/stats.csv")


LOOPBACK = {
    "host": "127.0.0.1",
    "dashboard_address": None,
    "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
}


@pytest.fixture(scope="module")
def workers():
    # With no failures allowed, one death makes Dask give a job up, as a whole node's deaths do.
    # A worker that restarts during a test would write its own log to that test's stderr.
    sizes = {"n_workers": 2, "threads_per_worker": 1}
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        distributed.LocalCluster(**sizes, silence_logs=logging.CRITICAL, **LOOPBACK) as local,
    ):
        yield local


def totals():
    return sinter.read_stats_from_csv_files(CSV)


def test_cluster_and_local_runs_resume_each_other(ok, workers):
    remote = f"--scheduler {workers.scheduler_address}"
    for where, shots in [(remote, 1000), ("--processes 1", 2500), (remote, 3001)]:
        ok(f"{RUN} {where} --max_shots {shots}")
        assert [stat.shots for stat in totals()] == [shots, shots]


@pytest.mark.parametrize("command", ["compare", "postselect"])
def test_a_cluster_keeps_the_custom_counts(ok, workers, command):
    ok("circuit --distance 3 --p 0.2 --out a.stim")
    flags = f"--decoders pymatching pymatching-correlated --scheduler {workers.scheduler_address}"
    ok(f"{command} --circuits a.stim --max_shots 3000 {flags}")
    first, second = totals()
    assert first.shots == second.shots == 3000
    del first.custom_counts["nanoseconds"]
    assert first.custom_counts.total() == (second.errors if command == "compare" else 3000)


def test_an_estimate_on_a_cluster_equals_the_local_one(workers):
    circuit = code_capacity_circuit(distance=3, p=1e-4)
    options = {"decoder": "pymatching", "seed": 1, "population": 16, "runs": 3}
    remote = estimate_error_rate(circuit, scheduler=workers.scheduler_address, **options)
    assert remote == estimate_error_rate(circuit, **options)


def test_cluster_stops_soon_after_max_errors(ok, workers):
    ok(f"{RUN} --scheduler {workers.scheduler_address} --max_shots 1e9 --max_errors 500")
    assert [500 <= stat.errors < 1000 for stat in totals()] == [True, True]


def test_a_worker_killed_mid_batch_neither_loses_nor_repeats_shots(tmp_path, workers):
    class Dying(sinter.Decoder):
        """Logs each compilation and batch, and kills the first worker to reach a fifth batch."""

        def compile_decoder_for_dem(self, *, dem):
            (tmp_path / f"compiled-{os.getpid()}-{uuid.uuid4().hex}").touch()
            self.batches = 0
            return self

        def decode_shots_bit_packed(self, *, bit_packed_detection_event_data):
            shots = len(bit_packed_detection_event_data)
            self.batches += 1
            if self.batches == 5:
                try:
                    (tmp_path / "killed").touch(exist_ok=False)
                    os.kill(os.getpid(), 9)
                except FileExistsError:
                    pass
            time.sleep(0.02)
            return np.full((shots, 1), 255, np.uint8)  # Always wrong, so errors count shots too.

    source = generate(distance=3, p=0.1, layout="rotated", noise="x", bias=None)
    collect(
        make_tasks([source], ["dying"]),
        {"dying": Dying()},
        Limits(shots=30_000, errors=10**9),
        Ledger(tmp_path / "stats.csv"),
        pool.Workers(None, workers.scheduler_address, quiet=True),
    )
    assert (tmp_path / "killed").exists()
    (total,) = sinter.read_stats_from_csv_files(tmp_path / "stats.csv")
    assert total.shots == total.errors == 30_000
    compilers = [path.name.split("-")[1] for path in tmp_path.glob("compiled-*")]
    assert 2 <= len(compilers) == len(set(compilers))


def test_a_job_that_kills_every_worker_is_given_up(tmp_path, workers, monkeypatch):
    class Deadly(sinter.Decoder):
        def compile_decoder_for_dem(self, *, dem):
            (tmp_path / uuid.uuid4().hex).touch()
            os.kill(os.getpid(), 9)

    monkeypatch.setattr(pool, "MOST_SUBMISSIONS", 2)
    source = generate(distance=3, p=0.1, layout="rotated", noise="x", bias=None)
    where = pool.Workers(None, workers, quiet=True)
    with pytest.raises(ValueError, match="KilledWorker"):
        tasks = make_tasks([source], ["deadly"])
        collect(tasks, {"deadly": Deadly()}, Limits(1, 1), Ledger(tmp_path / "stats.csv"), where)
    assert len(list(tmp_path.iterdir())) == 2


def test_workers_of_another_version_are_refused(refused, workers, monkeypatch):
    theirs = sinter_dilution.__version__
    monkeypatch.setattr(sinter_dilution, "__version__", "99.0")
    line = refused(f"{RUN} --scheduler {workers.scheduler_address}")
    assert f"A worker has sinter-dilution {theirs}, but this is 99.0" in line
    assert not CSV.exists()


def test_commands_and_functions_connect_with_tls_and_only_with_the_certificate(
    ok, refused, monkeypatch
):
    monkeypatch.setattr(scheduler, "CONNECT_SECONDS", 2)
    security = distributed.Security.temporary()
    Path("own.crt").write_text(security.tls_client_cert)
    Path("own.key").write_text(security.tls_client_key)
    Path("other.crt").write_text(distributed.Security.temporary().tls_client_cert)
    with distributed.LocalCluster(
        n_workers=1, processes=False, protocol="tls", security=security, **LOOPBACK
    ) as secure:
        command = f"{RUN} --max_shots 100 --scheduler {secure.scheduler_address}"
        assert "needs its certificates" in refused(command)
        command += " --tls_cert own.crt --tls_key own.key --tls_ca_file"
        assert "absent: No such file" in refused(f"{command} absent")
        assert "No Dask scheduler" in refused(f"{command} other.crt")
        ok(f"{command} own.crt")
        assert [stat.shots for stat in totals()] == [100, 100]
        circuit = code_capacity_circuit(distance=3, p=0.1)
        with distributed.Client(secure, set_as_default=False) as client:
            for given in (secure, client):
                found = compare_decoders(circuit, ["pymatching"], max_shots=100, scheduler=given)
                assert found["pymatching"].stats.shots == 100
            assert client.status == "running"


def test_a_refusal_on_a_worker_gets_one_line(refused, workers):
    detectors = "DETECTOR rec[-1]\n" * 3
    Path("d=3,p=0.1.stim").write_text(
        f"X_ERROR(0.1) 0\nM 0\n{detectors}OBSERVABLE_INCLUDE(0) rec[-1]"
    )
    line = refused(
        "threshold --circuits d=3,p=0.1.stim --decoders belief-matching --quiet "
        f"--scheduler {workers.scheduler_address}"
    )
    assert "belief-matching cannot decode d=3,p=0.1" in line


def test_an_absent_scheduler_gets_one_line(refused, monkeypatch):
    monkeypatch.setattr(scheduler, "CONNECT_SECONDS", 0.3)
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unheard.getsockname()[1]}"
        assert f"No Dask scheduler at {address}" in refused(f"{RUN} --scheduler {address}")


def test_an_address_that_accepts_and_never_answers_gets_one_line(refused, monkeypatch):
    monkeypatch.setattr(scheduler, "ANSWER_SECONDS", 0.3)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        line = refused(f"{RUN} --scheduler tcp://127.0.0.1:{silent.getsockname()[1]}")
    assert "accepted the connection, but did not answer" in line


def test_a_workers_address_gets_one_line(refused, workers):
    address = next(iter(workers.scheduler.workers))
    assert "it is a Worker" in refused(f"{RUN} --scheduler {address}")


def test_a_scheduler_that_falls_silent_gets_one_line(refused, monkeypatch):
    script = """
import asyncio, distributed
async def serve():
    local = dict(host="127.0.0.1", port=0, dashboard=False, dashboard_address="127.0.0.1:0")
    async with distributed.Scheduler(**local) as scheduler:
        scheduler.handlers["ncores"] = lambda **_: asyncio.sleep(600)
        print(scheduler.address, flush=True)
        await scheduler.finished()
asyncio.run(serve())
"""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-c", script], text=True, **pipes) as process:
        try:
            command = f"{RUN} --scheduler {process.stdout.readline()}"
            monkeypatch.setattr(scheduler, "ANSWER_SECONDS", 0.5)
            assert "the scheduler was silent" in refused(command)
        finally:
            process.kill()


def test_a_scheduler_that_leaves_gets_one_line(cli):
    with distributed.LocalCluster(n_workers=0, **LOOPBACK) as empty:

        def close_once_asked():
            while not empty.scheduler.tasks:
                time.sleep(0.05)
            empty.close()

        closer = threading.Thread(target=close_once_asked, daemon=True)
        closer.start()
        result = cli(f"{RUN} --scheduler {empty.scheduler_address}")
        closer.join(30)
    assert result.code == 1
    assert "The same command resumes" in result.err.splitlines()[-1]
