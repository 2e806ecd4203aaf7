"""The layout that an original CAD model supplies."""
