"""Rebuild a deformed finite-element mesh as a clean solid in STEP."""
