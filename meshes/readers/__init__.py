"""One reader a result format."""
