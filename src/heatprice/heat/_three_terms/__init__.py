"""The kernel in two dimensions, over the region where a sum of three exponentials is positive.

One term has a sign that the others lack. In units of that one, the region is where two positive
terms add up to less than 1, which is convex. Let z be the noise in their ratio, and w the noise
that they share. It is then ``height(z) + shared * (w - shared / 2) < 0``, with a convex height.

Given z, that is a half line in w. Given w, it is an interval in z. Either leaves a normal
distribution function, to be integrated over the other by the trapezoidal rule. Its error falls as
``exp(-2 pi**2 / (step**2 (1 + slope**2)))``, where the slope is the edge's. Each row takes the way
that needs fewer nodes. The edge is not steep that way, so the derivatives keep their digits too.
"""
