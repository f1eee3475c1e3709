name: South Atlantic albacore
years: 1957-1992
units: kt
biology:
  ages: 0-15
  natural_mortality: 0.3
  growth: {linf: 142.28, k: 0.1454, t0: 0.672}
  length_weight: {a: 1.3718e-05, b: 3.0973}
  maturity: [0, 0, 0, 0, 0, 0.5, 1]
recruitment: {curve: beverton_holt, ssb0: estimate, steepness: estimate}
fleets:
  all:
    catch: {file: data/catch.csv, column: catch}
    selectivity: {form: logistic, a50: 3.5, width: 0.5}
indices:
  taiwan:
    data: {file: data/cpue.csv, column: taiwan}
    fleet: all
  japan_early:
    data: {file: data/cpue.csv, column: japan_early}
    fleet: all
  japan_middle:
    data: {file: data/cpue.csv, column: japan_middle}
    fleet: all
  japan_late:
    data: {file: data/cpue.csv, column: japan_late}
    fleet: all
sensitivities:
  Japanese only: {indices.taiwan: null}
  Taiwanese only: {indices.japan_early: null, indices.japan_middle: null, indices.japan_late: null}
  M 0.2: {biology.natural_mortality: 0.2}
  M 0.4: {biology.natural_mortality: 0.4}
  a50 2.61: {fleets.all.selectivity.a50: 2.61}
  a50 4.61: {fleets.all.selectivity.a50: 4.61}
  Increase a50:
    fleets.all.selectivity.a50:
      trend:
        '1957': 2.61
        '1992': 4.61
  Decrease a50:
    fleets.all.selectivity.a50:
      trend:
        '1957': 4.61
        '1992': 2.61
  Bard growth:
    biology.growth: {linf: 124.74, k: 0.2284, t0: -0.9892}
  Ricker: {recruitment.curve: ricker}
