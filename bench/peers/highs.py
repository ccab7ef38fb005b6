"""Solve a file that bench/extensive wrote with SciPy's HiGHS: highs.py FILE [highs-ds|highs-ipm].

Prints the objective, and the seconds and peak memory of the solve. Reading is not timed.
"""

import resource
import sys
import time
from array import array

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import coo_matrix


def main(path: str, method: str = "highs") -> None:
    kinds: list[str] = []
    cost, sides, values = array("d"), array("d"), array("d")
    rows, columns = array("i"), array("i")
    section = ""
    with open(path, encoding="ascii") as lines:
        for line in lines:
            fields = line.split()
            if not line.startswith(" "):
                section = fields[0]
            elif section == "ROWS":
                kinds.append(fields[0])
            elif section == "RHS":
                sides.append(float(fields[2]))
            elif section != "COLUMNS":
                sys.exit(f"{path} has {section}, which this script does not read")
            elif fields[1] == "cost":
                cost.append(float(fields[2]))
            else:
                rows.append(int(fields[1][1:]))
                columns.append(len(cost) - 1)
                values.append(float(fields[2]))

    kind = np.array(kinds[1:])
    sign = np.where(kind == "G", -1.0, 1.0)
    matrix = coo_matrix((sign[rows] * values, (rows, columns)), shape=(len(kind), len(cost))).tocsr()
    side, equal = sign * sides, kind == "E"
    began = time.perf_counter()
    result = linprog(cost, matrix[~equal], side[~equal], matrix[equal], side[equal], method=method)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"{result.message} {result.fun}, {time.perf_counter() - began:.1f} s, {megabytes:.0f} MiB")


if __name__ == "__main__":
    main(*sys.argv[1:])
