"""The one simulator: it takes a photograph, applies an edit, and imitates what befalls the picture afterwards.

Training, calibration and `evaluate` all draw from it. A seed must always give the same picture, or the networks could
not be trained again. So take care not to add, remove or reorder a draw from the random generator.
"""
