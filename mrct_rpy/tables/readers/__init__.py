"""One reader for each kind of file. `tables.read` chooses among them."""
