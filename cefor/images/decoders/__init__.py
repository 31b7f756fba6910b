"""One decoder for each file format.

The decoder for the format NAME is `open_NAME(stored, max_megapixels)` in the module NAME. It returns the file's
`Pages`, checks each picture's size before decoding it, and raises `ImageError` for a file that it cannot read exactly.
Decoding libraries are imported where they are used, so that a missing one costs only its own format.
"""
