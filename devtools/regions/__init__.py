"""Train the map of edits, the network that finds regions in a compressed picture. Start with `training.py`."""
