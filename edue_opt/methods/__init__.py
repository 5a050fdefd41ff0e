"""The methods of section 5, one a file, and ours.

``projection`` is section 5.1, ``self_adaptive`` 5.2 and ``proximal`` 5.3. Each is a ``Method``, and
sees only the ``operator`` F and a projector. The loop that runs them is in ``edue_opt.run``.

They also solve a user's own inequality. The little that they must know of a problem is in functions
marked ``singledispatch``, for which ``edue_opt.dvi`` registers its own versions.
"""
