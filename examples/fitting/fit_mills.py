"""Fit the rational function in ``heatprice/heat/_mills_table.py`` and print that module.

    python examples/fitting/fit_mills.py > src/heatprice/heat/_mills_table.py

With M the Mills ratio, ``1 / M(u) = u + g(u)``, and g is fitted as ``P(w) / Q(w)`` in
``w = u + 1`` with P and Q monic. The vanilla kernel uses divided differences of g, so the slope
of ``1 / M`` is fitted along with its value.

Errors are relative, and divided by an allowance that grows like ``u**2`` up to 64. M is always
multiplied by ``exp(-u**2 / 2)``, which turns one rounding of u into ``u**2`` roundings of the
product; digits beyond those would cost polynomial degrees and buy nothing.
"""

import mpmath as mp

DEGREE = 10
NODES = 100
ROUNDS = 16


def samples(count):
    """Return (w, g, g', scale of the value's error, scale of the slope's) over all u >= -1."""
    rows = []
    for index in range(count):
        t = (1 - mp.cos(mp.pi * index / count)) / 2
        w = 5 * t / (1 - t)
        u = w - 1
        inverse = mp.npdf(u) / mp.ncdf(-u)
        g = inverse - u
        allowance = max(1, 1 / (g / inverse + mp.mpf(1) / 64))
        # A divided difference that starts at u < 0 reaches at least to -u, so there the slope
        # counts only through its average, which the values already settle.
        slope_allowance = allowance * (2 if u >= 0 else 1000)
        rows.append((w, g, inverse * g - 1, inverse * allowance, inverse * g * slope_allowance))
    return rows


def value_and_slope(coefficients, w):
    value = slope = mp.mpf(0)
    for coefficient in coefficients:
        slope = slope * w + value
        value = value * w + coefficient
    return value, slope


def errors(p, q, rows):
    found = []
    for w, g, slope, value_scale, slope_scale in rows:
        (top, top_slope), (bottom, bottom_slope) = value_and_slope(p, w), value_and_slope(q, w)
        fitted = top / bottom
        found.append(abs(fitted - g) / value_scale)
        found.append(abs((top_slope - fitted * bottom_slope) / bottom - slope) / slope_scale)
    return found


def equations(degree, q, rows):
    """Return the errors as linear forms in the coefficients of P and Q, about the last Q."""
    forms = []
    for w, g, slope, value_scale, slope_scale in rows:
        bottom, bottom_slope = value_and_slope(q, w)
        powers = [w**k for k in range(degree, -1, -1)]
        slopes = [k * w ** max(k - 1, 0) for k in range(degree, -1, -1)]
        value = powers[1:] + [-g * power for power in powers]
        change = slopes[1:] + [-g * d - slope * x for d, x in zip(slopes, powers, strict=True)]
        forms.append([term / (bottom * value_scale) for term in value])
        forms.append(
            [
                (d - term * bottom_slope / bottom) / (bottom * slope_scale)
                for d, term in zip(change, value, strict=True)
            ]
        )
    return forms


def fit(degree):
    """Least squares, reweighted toward the minimax fit by Lawson's rule."""
    rows = samples(NODES)
    q = [mp.binomial(degree, k) * 3**k for k in range(degree + 1)]
    weights = [mp.mpf(1)] * (2 * NODES)
    for round_ in range(ROUNDS):
        forms = equations(degree, q, rows)
        scaled = [[mp.sqrt(w) * x for x in form] for w, form in zip(weights, forms, strict=True)]
        columns = list(zip(*scaled, strict=True))
        leading = [a + b for a, b in zip(columns.pop(degree), columns.pop(0), strict=True)]
        normal = mp.matrix([[mp.fdot(a, b) for b in columns] for a in columns])
        solution = list(mp.lu_solve(normal, [-mp.fdot(a, leading) for a in columns]))
        p, q = [1, *solution[: degree - 1]], [1, *solution[degree - 1 :]]
        if round_ >= 4:
            found = errors(p, q, rows)
            worst = max(found)
            weights = [w * (e / worst + 0.05) for w, e in zip(weights, found, strict=True)]
    return [float(c) for c in p], [float(c) for c in q]


def table():
    with mp.workdps(90):
        p, q = fit(DEGREE)
        worst = float(max(errors(p, q, samples(1000))))
    lines = [
        '"""Written by examples/fitting/fit_mills.py, which explains the fit. Do not edit.',
        "",
        "Coefficients run from high to low, without the leading 1.",
        f"The worst weighted error, with the coefficients as rounded, is {worst:.1e}.",
        '"""',
        "",
    ]
    for name, coefficients in (("TOP", p), ("BOTTOM", q)):
        lines += [f"{name} = (", *(f"    {c!r}," for c in coefficients[1:]), ")"]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    print(table(), end="")
