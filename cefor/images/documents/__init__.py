"""Take the pictures out of archives, e-mails, PDFs and office files, as they are stored there."""
