"""Regions that are proposed by the seam which an edit leaves around them."""
