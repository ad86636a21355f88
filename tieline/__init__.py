"""Tieline: an open power exchange that never sells what the grid cannot carry."""
