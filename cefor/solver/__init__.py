"""Curves, noise, the two criteria and the searches. Arrays in, frozen dataclasses out."""
