"""Train the network that finds seams, which are the edges of local edits. Start with `training.py`."""
