"""Requests as flat fields, for the page's form and for the columns of a book."""
