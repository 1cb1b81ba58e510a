"""A Dask cluster as a pool of workers. It never waits long, and fails with one line."""

import asyncio
import concurrent.futures as futures
import contextlib
import logging
import weakref
from collections.abc import Callable, Iterator
from typing import Any

import cloudpickle
import distributed

import sinter_dilution
from sinter_dilution._model.errors import one_line
from sinter_dilution._study.workers.pool import Job, Pool, Setup

#: An address that refuses connections is tried again for this long.
CONNECT_SECONDS = 15
#: A silent scheduler is given up after this long. It exceeds `CONNECT_SECONDS`, or else a refused
#: connection would be reported as silence.
ANSWER_SECONDS = 30
#: Closing the connection may take this long.
CLOSE_SECONDS = 5


@contextlib.contextmanager
def cluster_pool(scheduler: Any) -> Iterator[Pool]:
    """Connects to an address, or with the address and the certificates of a cluster or a client."""
    is_client = isinstance(scheduler, distributed.Client)
    address = scheduler.scheduler.address if is_client else scheduler
    address = getattr(address, "scheduler_address", address)
    logger = logging.getLogger("distributed")
    with contextlib.ExitStack() as stack:
        # Dask logs a traceback for each failure that it also raises.
        stack.callback(logger.setLevel, logger.level)
        logger.setLevel(logging.CRITICAL)
        client = _client(address, getattr(scheduler, "security", None) or distributed.Security())
        try:
            yield _pool(client)
        except (Exception, futures.CancelledError) as error:
            if isinstance(error, ValueError | BrokenPipeError) or getattr(error, "filename", None):
                raise
            cause = one_line(error)[:300]
            if isinstance(error, TimeoutError):
                cause = f"the scheduler was silent for {ANSWER_SECONDS:g} s"
            raise ValueError(
                f"The run on {address} failed ({type(error).__name__}: {cause}). Check that the "
                "scheduler and the workers are up, and that the workers have enough memory and "
                "this version of sinter-dilution. The same command resumes."
            ) from None
        finally:
            with contextlib.suppress(OSError):
                client.close(timeout=CLOSE_SECONDS)


def _pool(client: distributed.Client) -> Pool:
    executor = client.get_executor(pure=False)
    sent: weakref.WeakKeyDictionary[Setup, distributed.Future] = weakref.WeakKeyDictionary()

    def submit(job: Job) -> futures.Future:
        # A setup is sent once, and as a computation: scattered data would be lost with its worker.
        if job.setup not in sent or sent[job.setup].status == "error":
            sent[job.setup] = client.submit(bytes, cloudpickle.dumps(job.setup.build), pure=False)
        return executor.submit(_checked(job.setup.key, job.arguments), sent[job.setup])

    def slots() -> int:
        return 2 * sum(client.nthreads(callback_timeout=ANSWER_SECONDS).values())

    return Pool(submit, slots, (distributed.KilledWorker,))


def _checked(key: str, arguments: dict[str, Any]) -> Callable[[bytes], Any]:
    """A job that is pickled by value, so that a worker of any other version can refuse it."""
    wanted = sinter_dilution.__version__

    def job(pickled_build: bytes) -> Any:
        from sinter_dilution import __version__

        if __version__ != wanted:
            raise ValueError(
                f"A worker has sinter-dilution {__version__}, but this is {wanted}, and their "
                "counts must not be mixed. Install one version everywhere, and restart the workers."
            )
        from sinter_dilution._study.workers.pool import work

        return work(key, arguments, pickled_build)

    return job


def _client(address: str, security: distributed.Security) -> distributed.Client:
    async def kind_of_server() -> str:
        settings = {"connection_args": security.get_connection_args("client")}
        async with (
            asyncio.timeout(ANSWER_SECONDS),
            distributed.rpc(address, timeout=CONNECT_SECONDS, **settings) as server,
        ):
            return (await server.identity())["type"]

    # The question runs on a thread of its own, as this one may have an event loop already.
    loop = distributed.utils.LoopRunner()
    loop.start()
    try:
        # A client's own timeout does not cover its handshake, so ask a question first.
        if (kind := loop.run_sync(kind_of_server)) != "Scheduler":
            raise ValueError(f"it is a {kind}.")
        return distributed.Client(
            address, timeout=CONNECT_SECONDS, security=security, set_as_default=False
        )
    except TimeoutError:
        cause = f"it accepted the connection, but did not answer in {ANSWER_SECONDS:g} s."
    except Exception as error:  # Another program's reply can fail to parse in any way.
        cause = one_line(error).rstrip(".") + "."
    finally:
        loop.stop()
    raise ValueError(
        f"No Dask scheduler at {address}: {cause} Give the address that the scheduler prints as it "
        "starts. One that starts with tls:// needs its certificates, as with --tls_ca_file."
    )
