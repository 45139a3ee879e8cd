"""report.html: a results folder as one page that needs no other file."""
