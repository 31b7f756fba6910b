"""Share the work on one large picture among threads, as far as the run has cores to spare.

The work is always cut into the same pieces, and their results come back in order. So no result depends on the number of
threads. That number is 1 unless the command line's worker raises it.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

Piece = TypeVar("Piece")
Result = TypeVar("Result")

MOST_THREADS = 8  # Each piece in progress takes memory, and much of an examination is not split at all.

_allowed = 1


def allow_threads(count: int) -> None:
    """Let this process keep so many cores busy. Work that is under way follows from its next piece on."""
    global _allowed
    _allowed = min(count, MOST_THREADS)


def has_spare_core() -> bool:
    """Tell whether a second thread may work beside this one."""
    return _allowed > 1


def map_pieces(function: Callable[[Piece], Result], pieces: Iterable[Piece]) -> Iterator[Result]:
    """Yield `function(piece)` for each piece, in order. The function must not use `map_pieces` itself."""
    pending: deque[Future[Result]] = deque()
    with ThreadPoolExecutor(MOST_THREADS) as pool:
        for piece in pieces:
            while len(pending) >= _allowed:
                yield pending.popleft().result()
            if has_spare_core() or pending:
                pending.append(pool.submit(function, piece))
            else:
                yield function(piece)
        while pending:
            yield pending.popleft().result()


def for_each_piece(function: Callable[[Piece], None], pieces: Iterable[Piece]) -> None:
    """Call `function(piece)` for each piece. Each call must write to a part of the output that is its own."""
    for _ in map_pieces(function, pieces):
        pass
