# SIMULATED data, on which the search from the default start drifts to a vast stock.

name: Simulated stock with free recruits
years: 1980-2019
units: t

biology:
  ages: 1-15
  natural_mortality: 0.2
  weight:
    start: [0.09173806348, 0.3011254145, 0.5948880428, 0.9240664599, 1.251303905, 1.553857511, 1.820645322, 2.048370531, 2.238320655, 2.394129465, 2.520361091, 2.62168723, 2.702454656, 2.766492917, 2.817060823]
  maturity: [0.119202922, 0.2689414214, 0.5, 0.7310585786, 0.880797078, 0.9525741268, 0.98201379, 0.9933071491, 0.9975273768, 0.9990889488, 0.9996646499, 0.9998766054, 0.9999546021, 0.9999832986, 0.9999938558]
  spawning_time: 0.3

recruitment:
  curve: none

initial:
  numbers: estimate

fleets:
  fishery:
    catch: {file: catch.csv, column: fishery}
    catch_sigma: 0.05
    selectivity: {form: free, constant_from: 7, changes: [1990, 2000, 2010], change_sigma: 0.3}

indices:
  S:
    data: {file: indices.csv, column: S}
    sigma: estimate
    min_sigma: 0.15
    measure: numbers
    timing: 0.5
    ages: 2-7
    selectivity:
      form: at_age
      values:
        - 0
        - 1
        - {start: 1, bounds: [0, 1000]}
        - {start: 1, bounds: [0, 1000]}
        - {start: 1, bounds: [0, 1000]}
        - {start: 1, bounds: [0, 1000]}
        - {start: 1, bounds: [0, 1000]}

compositions:
  fishery_ages: {data: {file: composition-fishery_ages.csv}, by: age, fleet: fishery}
  S_ages: {data: {file: composition-S_ages.csv}, by: age, index: S}

reference:
  target: spr40
