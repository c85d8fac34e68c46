"""Natural mortality without tags, to set beside theirs. Both rates are instantaneous, per year."""

from typing import Any

import numpy as np

import admbjax as aj


def pauly_mortality(linf_cm: Any, k: Any, temperature: Any) -> Any:
    """Pauly's (1980), from von Bertalanffy's Linf and K and the mean temperature in Celsius."""
    _require_positive(linf_cm=linf_cm, k=k, temperature=temperature)
    return 10 ** (
        -0.0066 - 0.279 * np.log10(linf_cm) + 0.6543 * np.log10(k) + 0.4634 * np.log10(temperature)
    )


def hoenig_mortality(max_age: Any) -> Any:
    """Hoenig's (1983), from the greatest age in years."""
    _require_positive(max_age=max_age)
    return np.exp(1.44 - 0.982 * np.log(max_age))


def _require_positive(**values: Any) -> None:
    for name, value in values.items():
        if np.any(np.asarray(value, float) <= 0):
            raise aj.DataError(f"{name} is as low as {np.nanmin(value):g}; it must be above 0.")
