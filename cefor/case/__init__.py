"""The output folder: its manifest, superseding and verifying."""
