"""Random effects: the Laplace approximation, with the sparsity of the effects' Hessian.

Derivatives of the model are compiled. The sparse linear algebra between them runs on the host,
so that a new pattern of the same width compiles nothing.
"""
