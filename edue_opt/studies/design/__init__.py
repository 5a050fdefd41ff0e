"""The best values of some parameters, or the best toll on some links. docs/design.md has the method.

``driver`` runs the stages in ``search``. They judge a ``trial`` by its ``aim``, on two grids. The
last word is the ``verdict``'s, on many.
"""
