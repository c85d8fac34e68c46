"""From a spreadsheet of SIMULATED tag returns to survival and exploitation.

python examples/tag_returns.py
"""

from pathlib import Path

import admbjax as aj
from admbjax.models import brownie

tags = brownie.read(Path(__file__).parent / "data" / "bass_tags.csv")
known = {"initial_retention": 0.95, "reporting_rate": 0.6}
fits = {
    survival: aj.fit(brownie.model(tags, survival=survival, **known))
    for survival in ("by_year", "constant")
}
ranking = brownie.rank(fits)
best = fits[ranking.index[0]]
print(ranking, brownie.fit_test(best), best.table("survival", "recovery"), sep="\n\n")
