"""One image in, one typed finding with a verdict out."""
