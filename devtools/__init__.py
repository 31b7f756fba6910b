"""The maintainers' tools, which the Makefile runs. They are not installed with cefor.

- `scorer/`, `seams/` and `regions/` each train one network. In each, `training.py` is the place to start.
- `calibration.py` sets the thresholds.
- `benchmark.py` and `real_programs.py` measure speed and accuracy, and `tables.py` writes the figures into the manual.
- `samples.py` makes the sample images.

Only the training needs PyTorch, and only the modules that fit weights import it.
"""
