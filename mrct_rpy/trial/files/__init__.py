"""One reader for each kind of file. `trial.read` chooses among them."""
