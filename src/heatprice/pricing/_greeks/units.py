"""The units of the Greeks: what they are called, and how large a desk's are."""

from __future__ import annotations

from .operators import Orders

_PER = {
    "plain": ("spot", "vol", "year", "rate", "dividend", "strike"),
    "desk": ("spot", "vol point", "day", "rate point", "dividend point", "strike"),
}


def unit_of(orders: Orders, axis: str, units: str) -> str:
    """Name a Greek's unit. `axis` is "spot" or "forward"."""
    names = [axis, *_PER[units][1:]]
    return "currency" + "".join(
        f" per {name}{('', '²', '³')[order - 1]}"
        for name, order in zip(names, orders, strict=True)
        if order
    )


def desk_divisor(orders: Orders) -> float:
    return 100.0 ** (orders.vol + orders.rate + orders.dividend) * 365.0**orders.time
