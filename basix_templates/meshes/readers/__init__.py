"""One reader for each family of mesh files. `formats` chooses among them."""
