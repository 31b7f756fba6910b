"""The paper's own criterion, the Wasserstein distance of Eq. 9, and its algorithms. `cefor.paper` makes them public."""
