"""Curves, noise, criteria and searches. Arrays in, frozen dataclasses out."""
