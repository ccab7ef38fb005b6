"""Print OpenBLAS's kernel and its best time for a Gram matrix on one core: gram.py ROWS COLS RUNS."""

import sys
import timeit

import numpy as np
from scipy.linalg.blas import dsyrk
from threadpoolctl import threadpool_info, threadpool_limits

rows, cols, runs = map(int, sys.argv[1:])
libraries = [pool for pool in threadpool_info() if pool["internal_api"] == "openblas"]
if not libraries:
    sys.exit("SciPy is not using OpenBLAS; install libopenblas0-pthread")

transposed = np.random.default_rng(1).standard_normal((rows, cols)).T
gram = np.zeros((cols, cols), order="F")


def best_time(lower):
    return min(timeit.repeat(lambda: dsyrk(1, transposed, 1, gram, lower=lower, overwrite_c=1), number=1, repeat=runs))


with threadpool_limits(1):
    print(libraries[0]["architecture"], min(best_time(0), best_time(1)))
