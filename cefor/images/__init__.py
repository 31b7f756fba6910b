"""Turn a file into exact integer samples, with their range, the pixels that count and what the file says of itself.

Start at `reading.open_document`. It recognises the format (`formats`), calls one of the `decoders`, and gives each
page as a `raster.Raster`. `documents` takes pictures out of archives, e-mails and PDFs. `planes` and `depth` turn a
raster's samples into levels and histograms.
"""
