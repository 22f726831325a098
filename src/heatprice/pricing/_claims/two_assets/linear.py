"""Calls, puts and digitals on a spread or a basket."""

from __future__ import annotations

from typing import cast

import numpy as np

from ...._engine.elementary import Array, where
from ...._numerics.jets import value_of
from ...._numerics.linear import filled
from ....heat._three_terms.shares import Noise, shares_where_positive
from ....transforms._combinations import Linear
from ..._limits import check_deviation
from ..base import OnArrays
from .base import FinalPrices
from .struck import Holdings, Struck


class StruckOnLinear(Struck, OnArrays):
    BLOCK = 16384
    assets: Linear

    def holdings(self, final: FinalPrices) -> Holdings:
        """It is in the money where the strike and the two holdings add up to more than nothing."""
        s, s2 = cast("tuple[Array, Array]", (final.deviation, final.deviation2))
        check_deviation(np.maximum(s, s2), 1.0)
        none = np.zeros(len(s))
        second = Noise(s2 * final.correlation, s2 * final.apart)
        noises = Noise(none, none), Noise(s, none), second

        weight, weight2 = self.assets._holdings()
        strike = self.claim.strike + final.strike_move
        means = -strike, final.forward * weight, final.forward2 * weight2
        sign = self.claim.sign
        shares = shares_where_positive([filled(mean * sign) for mean in means], noises)
        if not self.assets._may_be_negative():
            # A strike of zero lies below every level, even zero.
            shares = [where(value_of(strike) > 0.0, share, 0.5 + 0.5 * sign) for share in shares]
        return Holdings(shares[0], shares[1] * weight, shares[2] * weight2)
