"""Error rates on known edits, beside baselines."""
