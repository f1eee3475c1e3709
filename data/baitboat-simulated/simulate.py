"""Writes the SIMULATED logbook and landings in this folder. They say nothing about any real fishery.

The fleet is loosely that of Punt, Penney and Leslie's section 3. Over the years it shifts to large freezer
vessels and to the offshore bank, which hides much of the stock's decline from the nominal catch rate.
"""

from pathlib import Path

import numpy as np

ABUNDANCE = dict(zip(range(1985, 1994), [1.0, 1.05, 1.3, 1.0, 0.8, 0.6, 0.62, 0.75, 0.55], strict=True))
AREAS = {"Cape": 0.0, "West Coast": 0.2, "Bank": 0.6}
SEASON = {10: -0.4, 11: -0.1, 12: 0.1, 1: 0.3, 2: 0.4, 3: 0.3, 4: 0.0, 5: -0.3}
CREWS, POWER = [(3, 11), (11, 21), (21, 31)], [-1.5, 0.0, 0.5]  # skiboats, pole boats, freezers
TRIPS = 250  # a year


def main() -> None:
    rng = np.random.default_rng(1985)
    trips, landings = ["year,month,area,crew,sst,days,catch"], ["year,catch,true_abundance"]
    for year, abundance in ABUNDANCE.items():
        shift, total = (year - 1985) / 8, 0.0
        for _ in range(TRIPS):
            kind = rng.choice(3, p=[0.15, 0.7 - 0.45 * shift, 0.15 + 0.45 * shift])
            area = rng.choice(list(AREAS), p=[0.6 - 0.4 * shift, 0.3, 0.1 + 0.4 * shift])
            month, sst = rng.choice(list(SEASON)), round(rng.normal(18, 1.2), 1)
            crew, days = rng.integers(*CREWS[kind]), 1 + rng.poisson(3 * kind)
            effect = np.log(abundance) + POWER[kind] + AREAS[area] + SEASON[month] - 0.08 * (sst - 18.5) ** 2
            # The stock sets the size of a catch; the chance of one depends on the vessel and the area alone.
            found = rng.random() < 1 / (1 + np.exp(-2 - POWER[kind] - AREAS[area]))
            catch = found * days * np.exp(effect + rng.normal(0, 0.6))
            trips.append(f"{year},{month},{area},{crew},{sst},{days},{catch:.3f}")
            total += catch
        landings.append(f"{year},{total:.1f},{abundance}")
    for name, lines in (("logbook", trips), ("landings", landings)):
        Path(__file__).with_name(f"{name}.csv").write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    main()
