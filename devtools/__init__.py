"""For maintainers: training, calibration, benchmarks and sample images. It is not installed with cefor."""
