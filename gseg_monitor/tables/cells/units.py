"""The units that dashboards print after a number, and choose anew for each cell."""

_SI = {"n": 1e-9, "μ": 1e-6, "u": 1e-6, "m": 1e-3, "": 1.0, "k": 1e3, "M": 1e6, "G": 1e9, "T": 1e12}
_LARGE = {"": 1.0, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9, "T": 1e12, "P": 1e15}
_BINARY = {f"{prefix}i": 1024.0 ** (power + 1) for power, prefix in enumerate("KMGTP")}
_PHYSICAL = ("s", "m", "g", "l", "L", "V", "A", "W", "Wh", "VA", "J", "Hz", "Pa", "bar", "Ω")
_DATA = ("B", "b", "bit", "bps", "Bs")
_COUNTED = ("ops", "req", "reqps", "rps", "iops", "io", "rd", "wr", "p", "c")
_SPANS = {"sec": 1, "min": 60, "hour": 3600, "day": 86_400, "week": 604_800, "year": 31_536_000}
_FIXED = ("%", "‰", "°", "°C", "°F", "dB", "dBm", "rpm", "ppm", "psi", "€", "$", "£", "¥")

MULTIPLIERS = {"k": 1e3, "K": 1e3, "M": 1e6, "Mil": 1e6, "Bil": 1e9, "Tri": 1e12}
"""Suffixes that only shorten a number."""

_SIZES = {
    **{prefix + unit: size for unit in _PHYSICAL for prefix, size in _SI.items()},
    **{prefix + unit: size for unit in _DATA for prefix, size in (_LARGE | _BINARY).items()},
    **{prefix + unit: size for unit in _COUNTED for prefix, size in _LARGE.items()},
    **{unit + plural: float(size) for unit, size in _SPANS.items() for plural in ("", "s")},
    **dict.fromkeys(_FIXED, 1.0),
    **_BINARY,
    "h": 3600.0,
    "cm": 1e-2,
    "hPa": 1e2,
}


def unit_size(unit: str) -> float | None:
    """How many base units, such as seconds or bytes, one `unit` is. None for an unknown one."""
    return _SIZES.get(unit.replace(" ", "").removesuffix("/s").removesuffix("/h"))
