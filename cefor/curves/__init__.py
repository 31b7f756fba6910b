"""What an edit can be: families of curves, their look-up tables and combs, and how often people apply each.

A curve's *comb* is the number of input levels that it sends to each output level. It is 0 where a steep curve skips
a level, and 2 or more where a flat curve merges levels. `top` is the highest level, such as 255 or 4095.
"""
