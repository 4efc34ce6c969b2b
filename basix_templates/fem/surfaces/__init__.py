"""What forms on surfaces need, those of shells above all."""
