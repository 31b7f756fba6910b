"""Draw a histogram, a curve and a few of its levels, small enough for a terminal.

Histograms and curves have a report's 256 entries whatever the file's depth, and `top` is the file's highest level.
`has_blocks` says whether the terminal can show Unicode's block characters.
"""

import math

HISTOGRAM_COLUMNS = 60
CURVE_ROWS = 8  # each of which shows two heights
SHOWN_LEVELS = (26, 64, 128, 191, 230)  # of 255: a tenth, the quarters and nine tenths


def histogram_sketch(counts: list[int], top: int, has_blocks: bool) -> list[str]:
    """Draw the best filled stretch of a histogram in two rows. Each count has a column, so that gaps and peaks show."""
    bars = " ▁▂▃▄▅▆▇█" if has_blocks else " ..:-=+*#"
    steps = len(bars) - 1  # of height, in one row

    def fill_from(start: int) -> float:
        return float(sum(count**0.5 for count in counts[start : start + HISTOGRAM_COLUMNS]))

    start = max(range(1, len(counts) - HISTOGRAM_COLUMNS), key=fill_from)
    shown = counts[start : start + HISTOGRAM_COLUMNS]
    highest = max(*shown, 1)
    heights = [math.ceil(2 * steps * count / highest) for count in shown]
    upper_row = "".join(bars[max(height - steps, 0)] for height in heights)
    lower_row = "".join(bars[min(height, steps)] for height in heights)

    first = start * (top + 1) // 256
    last = (start + HISTOGRAM_COLUMNS) * (top + 1) // 256 - 1
    return [upper_row, lower_row, f"pixels at levels {first} to {max(first, last)} of {top}"]


def curve_sketch(curve: list[int], top: int, has_blocks: bool) -> list[str]:
    """Draw the output level over the input level, with a dotted diagonal."""
    lower_mark, upper_mark, dot = "▄▀·" if has_blocks else "_~."
    width = 4 * CURVE_ROWS
    grid = [[" "] * width for _ in range(CURVE_ROWS)]  # from the bottom up
    for column in range(width):
        level = (2 * column + 1) * len(curve) // (2 * width)  # in the middle of the column
        grid[level * CURVE_ROWS // len(curve)][column] = dot
        half_rows = curve[level] * 2 * CURVE_ROWS // (top + 1)
        row, is_upper_half = divmod(half_rows, 2)
        grid[row][column] = upper_mark if is_upper_half else lower_mark
    rows = ["|" + "".join(row).rstrip() for row in reversed(grid)]
    return [*rows, "level after the edit over level before it; dots: no change"]


def level_table(curve: list[int], band: dict[str, list[int]] | None, top: int) -> list[str]:
    """List some input levels, what the curve makes of them, and the band around that, all on the file's own scale."""
    rows = {
        "input": [str(round(level * top / 255)) for level in SHOWN_LEVELS],
        "output": [str(curve[level]) for level in SHOWN_LEVELS],
    }
    if band:
        rows["band"] = [f"{band['lower'][level]}-{band['upper'][level]}" for level in SHOWN_LEVELS]
    width = max(8, *(len(cell) for cells in rows.values() for cell in cells))
    return [name.ljust(6) + "".join(f" {cell:>{width}}" for cell in cells) for name, cells in rows.items()]
