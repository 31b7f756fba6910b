"""How well curves explain a histogram or a faint trace. Arrays go in, and frozen dataclasses come out.

A *criterion* scores a curve's comb (`criterion.py`). There are three: `histogram/` is exact and reads sharp combs,
`learned/` reads the faint combs that compression leaves, and `wasserstein/` is the paper's objective.

The searches work with any criterion. `search.py` finds the best formula of a family, and `chain.py` and
`freeform.py` find a curve that follows no formula. Scores and evidence are log-likelihoods in nats.
"""
