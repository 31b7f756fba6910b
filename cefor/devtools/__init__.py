"""For maintainers: training, benchmarks and sample images. Nothing else imports this package."""
