"""From the tables of a SIMULATED stock to diagnostics, reference points and catch advice.

python examples/catch_advice.py
admbjax run sca examples/data/ling --diagnose --out ling    # every diagnostic, and a report
"""

from pathlib import Path

import admbjax as aj
from admbjax.models import advice, sca

fit = aj.fit(sca.model(sca.read(Path(__file__).parent / "data" / "ling")))
print(fit.table("spawning_biomass").tail(3), fit.model.about.text, sep="\n\n")

retrospective = aj.diagnostics.retrospective(fit, peels=3)
points = sca.reference_points(fit, spr=0.4)
print(retrospective, points.loc[["f_spr", "b_spr", "f_over_f_spr", "b_over_b_spr"]], sep="\n\n")

options = {
    "F40%": points.loc["f_spr", "estimate"],
    "status quo": advice.Multiplier(1),
    "2,000 t": advice.Catch(2000),
    "closed": 0,
}
projection = advice.project(fit, options, years=2)

# A year's catch shows in the next year's spawning biomass.
catch, after = (projection.table(year).set_index("option") for year in (2025, 2026))
table = catch[["mean_f", "catch"]].join(after[["spawning_biomass", "low", "high", "risk"]])
print("\nThe catch in 2025, and the stock in 2026", table.round(2), sep="\n")
