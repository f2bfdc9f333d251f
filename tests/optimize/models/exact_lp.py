"""A linear program in exact fractions, as a check that no tolerance can fool."""

from fractions import Fraction


def minimum(cost, rows, limits):
    """The least cost · x with rows · x ≤ limits and x ≥ 0, or None if there is no such x.

    The dual simplex method with Bland's rule. Costs must not be negative, so it starts from x = 0.
    """
    count = len(cost)
    table = [[*map(Fraction, row), Fraction(limit)] for row, limit in zip(rows, limits, strict=True)]
    table.append([*map(Fraction, cost), Fraction(0)])
    free, basic = list(range(count)), list(range(count, count + len(rows)))
    while short := [r for r in range(len(rows)) if table[r][-1] < 0]:
        r = min(short, key=basic.__getitem__)
        entering = [c for c in range(count) if table[r][c] < 0]
        if not entering:
            return None
        c = min(entering, key=lambda c: (table[-1][c] / -table[r][c], free[c]))
        pivot, table[r][c] = table[r][c], Fraction(1)
        table[r] = [value / pivot for value in table[r]]
        for other, row in enumerate(table):
            if other != r and (factor := row[c]):
                row[c] = Fraction(0)
                table[other] = [a - factor * b if b else a for a, b in zip(row, table[r], strict=True)]
        free[c], basic[r] = basic[r], free[c]
    return -table[-1][-1]
