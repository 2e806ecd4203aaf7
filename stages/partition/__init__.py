"""The layout that the undeformed mesh supplies."""
