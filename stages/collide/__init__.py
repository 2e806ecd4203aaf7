"""Collision checks between a deformed part and its neighbours."""
