"""A plate as arrays on rank 0: properties, supports and loads, validated and summarised."""
