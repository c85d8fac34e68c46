"""From a spreadsheet of SIMULATED ages, lengths and weights to growth and a length limit.

python examples/ages_and_lengths.py
"""

from pathlib import Path

from admbjax.models import growth

result = growth.analyse(
    Path(__file__).parent / "data" / "perch.csv",
    ageing_error=False,
    length_limits=[150, 175, 200, 225, 250],
    conditional_fishing_mortality=[0.2, 0.3, 0.4, 0.5],
    draws=500,
)
print(result)
