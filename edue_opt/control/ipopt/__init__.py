"""What feeds Ipopt. The models above this folder can be read and changed without it.

``routes`` takes a model to Ipopt in one of three ways:

- a quadratic model as sparse matrices (``program``), solved warm (``quadratic``);
- any other model as CasADi's expressions (``nonlinear``), which also serves the ``plugin``;
- through files, to an ``executable``.

All three end with the same ``active_set`` correction.
"""
