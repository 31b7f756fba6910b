"""A histogram, a curve and a few of its levels, small enough for a terminal."""

COLUMNS = 60
SHOWN_LEVELS = (26, 64, 128, 191, 230)  # of 255: a tenth, the quarters and nine tenths
ROWS = 8  # of the curve, each of which shows two heights
BARS = {True: " ▁▂▃▄▅▆▇█", False: " ..:-=+*#"}  # by whether the terminal can show blocks
MARKS = {True: "▄▀·", False: "_~."}  # the curve in a row's lower and upper half, and the diagonal


def histogram_sketch(counts: list[int], top: int, blocks: bool) -> list[str]:
    """The best filled run of a report's 256 counts, one to a column, since a comb shows at no coarser scale."""
    start = max(range(1, len(counts) - COLUMNS), key=lambda k: sum(count**0.5 for count in counts[k : k + COLUMNS]))
    shown = counts[start : start + COLUMNS]
    heights = [-(-16 * count // max(*shown, 1)) for count in shown]
    rows = ["".join(BARS[blocks][min(max(height - floor, 0), 8)] for height in heights) for floor in (8, 0)]
    first, last = start * (top + 1) // 256, (start + COLUMNS) * (top + 1) // 256 - 1
    return [*rows, f"pixels at levels {first} to {max(first, last)} of {top}"]


def curve_sketch(curve: list[int], top: int, blocks: bool) -> list[str]:
    """Output level over input level."""
    width = 4 * ROWS
    grid = [[" "] * width for _ in range(ROWS)]
    for column in range(width):
        level = (2 * column + 1) * len(curve) // (2 * width)
        grid[level * ROWS // len(curve)][column] = MARKS[blocks][2]
        row, half = divmod(curve[level] * 2 * ROWS // (top + 1), 2)
        grid[row][column] = MARKS[blocks][half]
    return [
        *("|" + "".join(row).rstrip() for row in reversed(grid)),
        "level after the edit over level before it; dots: no change",
    ]


def level_table(curve: list[int], band: dict[str, list[int]] | None, top: int) -> list[str]:
    """Some input levels, what the curve makes of them, and the band around that, all on the file's own scale."""
    rows = {
        "input": [str(round(k * top / 255)) for k in SHOWN_LEVELS],
        "output": [str(curve[k]) for k in SHOWN_LEVELS],
    }
    if band:
        rows["band"] = [f"{band['lower'][k]}-{band['upper'][k]}" for k in SHOWN_LEVELS]
    width = max(len(cell) for cells in rows.values() for cell in cells)
    return [name.ljust(6) + "".join(f" {cell:>{max(width, 8)}}" for cell in cells) for name, cells in rows.items()]
