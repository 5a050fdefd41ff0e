"""A scenario's folder."""
