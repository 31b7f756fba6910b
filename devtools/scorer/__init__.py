"""Train the scorer (`training.py`), and judge its weights on cameras that it never saw (`yardstick.py`)."""
