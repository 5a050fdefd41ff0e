"""Pictures, the comparison of methods, and the HTML report.

Each picture is a function that draws on the axes it is given, or else on a new pyplot figure.
"""

import lazy_loader as _lazy

__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
