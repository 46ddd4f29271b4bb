"""Numba's decorators and cache, and the arrays, heaps and threads that kernels use."""
