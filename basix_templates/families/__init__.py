"""One module per family: its template sets, its trace and its push-forwards."""
