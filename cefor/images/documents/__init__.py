"""Take the pictures out of archives, e-mails, PDFs and office files, as they are stored there.

Each container (`archive`, `mail`, `pdf`) has a function `parts_of`, which lists its `Part`s without unpacking them.
`contents` walks through those parts and the documents among them, enforces the limits, and describes each as a
`Member`. `cefor.images.document_pictures` opens a member so that it can be examined.
"""
