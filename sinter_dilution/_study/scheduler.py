"""A connection to a Dask scheduler that never waits long, and fails with one line."""

import asyncio
import concurrent.futures
import contextlib
import logging
from collections.abc import Coroutine, Iterator

import distributed
from distributed.utils import LoopRunner

from sinter_dilution._model.errors import one_line

CONNECT_SECONDS = 15
# It is longer than the above, so that a refused connection is reported as one.
ANSWER_SECONDS = 30
CLOSE_SECONDS = 5


@contextlib.contextmanager
def connect(address: str) -> Iterator[distributed.Client]:
    """Yields a client, and turns the cluster's failures into ValueErrors."""
    logger = logging.getLogger("distributed")
    level = logger.level
    logger.setLevel(logging.CRITICAL)  # Dask logs a traceback for each failure that it also raises.
    try:
        client = _client(address)
        try:
            yield client
        except (ValueError, BrokenPipeError):
            raise
        except (Exception, concurrent.futures.CancelledError) as error:
            raise ValueError(
                f"The run on {address} failed ({type(error).__name__}: {one_line(error)[:300]}). "
                "Check that the scheduler and the workers are up, and that they all have this "
                "version of sinter-dilution installed. The same command resumes."
            ) from None
        finally:
            with contextlib.suppress(OSError):
                client.close(timeout=CLOSE_SECONDS)
    finally:
        logger.setLevel(level)


def worker_threads(client: distributed.Client) -> dict[str, int]:
    """Each worker's number of threads."""
    try:
        return client.nthreads(callback_timeout=ANSWER_SECONDS)
    except TimeoutError:
        raise TimeoutError(f"the scheduler was silent for {ANSWER_SECONDS:g} s") from None


def _client(address: str) -> distributed.Client:
    try:
        # A client's own timeout does not cover its handshake, so ask a question first.
        kind = _run(_kind_of_server(address))
        if kind != "Scheduler":
            raise ValueError(f"it is a {kind}.")
        return distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except TimeoutError:
        cause = f"it accepted the connection, but did not answer in {ANSWER_SECONDS:g} s."
    except Exception as error:  # Another program's reply can fail to parse in any way.
        cause = one_line(error).rstrip(".") + "."
    raise ValueError(
        f"No Dask scheduler at {address}: {cause} Give the address that the scheduler prints as it "
        "starts. It needs sinter-dilution installed, as its workers do."
    )


def _run(question: Coroutine[None, None, str]) -> str:
    """Runs it on a thread of its own, as this one may have an event loop already."""
    runner = LoopRunner()
    runner.start()
    try:
        return runner.run_sync(lambda: question)
    finally:
        runner.stop()


async def _kind_of_server(address: str) -> str:
    security = distributed.Security().get_connection_args("client")
    async with (
        asyncio.timeout(ANSWER_SECONDS),
        distributed.rpc(address, timeout=CONNECT_SECONDS, connection_args=security) as server,
    ):
        return (await server.identity())["type"]
