"""The learned criterion, for pixels that were resized, filtered or compressed after the edit.

The data pass through these modules in turn:

1. `tally.py` and `patches.py` sum up, level by level, what small patches of the picture look like.
2. `features.py` turns the sums into ripples, which are the network's input.
3. `network.py` turns the ripples into *terms*, from which any comb's log-likelihood ratio follows (`bands.py`).
4. `score.py` averages that ratio over the curves of `bank.py`, and weighs it against the innocent explanations.

`tiling.py` runs these steps for a picture or a part of it. `likelihood.py` offers the terms to the searches.
"""
