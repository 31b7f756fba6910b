"""From a file to a finding. Start with the steps in `commands.py` and the verdicts in `decision.py`."""
