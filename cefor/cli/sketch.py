"""A histogram and a curve, small enough for a terminal."""

COLUMNS = 64
ROWS = 8  # of the curve, each of which shows two heights
BARS = {True: " ▁▂▃▄▅▆▇█", False: " ..:-=+*#"}  # by whether the terminal can show blocks
MARKS = {True: "▄▀·", False: "_~."}  # the curve in a row's lower and upper half, and the diagonal


def histogram_sketch(counts: list[int], blocks: bool) -> list[str]:
    """The best filled run of levels, one to a column, since a comb shows at no coarser scale."""
    start = max(range(1, len(counts) - COLUMNS), key=lambda k: sum(count**0.5 for count in counts[k : k + COLUMNS]))
    shown = counts[start : start + COLUMNS]
    heights = [-(-16 * count // max(*shown, 1)) for count in shown]
    rows = ["".join(BARS[blocks][min(max(height - floor, 0), 8)] for height in heights) for floor in (8, 0)]
    return [*rows, f"pixels at levels {start} to {start + COLUMNS - 1} of 255"]


def curve_sketch(curve: list[int], top: int, blocks: bool) -> list[str]:
    """Output level over input level."""
    width = 4 * ROWS
    grid = [[" "] * width for _ in range(ROWS)]
    for column in range(width):
        level = (2 * column + 1) * len(curve) // (2 * width)
        grid[level * ROWS // len(curve)][column] = MARKS[blocks][2]
        row, half = divmod(curve[level] * 2 * ROWS // (top + 1), 2)
        grid[row][column] = MARKS[blocks][half]
    return [*("|" + "".join(row).rstrip() for row in reversed(grid)), "output over input; the dots are no change"]
