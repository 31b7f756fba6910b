"""The array type, and a way to work through a large image in parts."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

STRIP = 1 << 18  # pixels handled at once, so that temporaries stay small
LUMA_WEIGHTS = (19595, 38470, 7471)  # BT.601, in 65536ths


def strips(values: Array) -> list[slice]:
    """Runs of rows that together cover an image."""
    height = max(1, STRIP // values.shape[1])
    return [slice(start, start + height) for start in range(0, len(values), height)]
