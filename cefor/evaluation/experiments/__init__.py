"""Measure the paper's table and result figures again, under its own protocol.

`protocol` plans the cases, `scoring` runs one, and `tabulating` and `figures` present the results.
"""
