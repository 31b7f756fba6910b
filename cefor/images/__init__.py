"""From a file to exact integer samples, their range, the pixels that count, and provenance."""
