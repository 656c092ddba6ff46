"""The stated limits of size, and the pacing that lets Ctrl-C through."""

from collections.abc import Iterator

from .work import stop_if_cancelled

# The largest single matrix that is stored: 4 GiB, or 23,170 rows if it is square.
MAX_MATRIX_BYTES = 4 * 2**30
# Dense Cholesky takes about a second here.
MAX_DENSE_SAMPLES = 5_000
# An O(n²) recursion takes about ten seconds here.
MAX_RECURSION_ORDER = 300_000

_OPERATIONS_PER_PAUSE = 2 * 10**8


def require_memory(nbytes: int, job: str, alternative: str) -> None:
    if nbytes > MAX_MATRIX_BYTES:
        raise ValueError(
            f"{job} would need {nbytes / 2**30:,.1f} GiB of memory, past the limit of "
            f"{MAX_MATRIX_BYTES // 2**30} GiB; {alternative}"
        )


def paced(start: int, stop: int, cost: int) -> Iterator[tuple[int, int]]:
    """Split a range of steps, of `cost` operations each, into runs of a fraction of a second."""
    run = max(_OPERATIONS_PER_PAUSE // max(cost, 1), 1)
    for low in range(start, stop, run):
        stop_if_cancelled()
        yield low, min(low + run, stop)
