# For `aspm standardize`: the method of Punt, Penney and Leslie's section 3. Their logbooks were not published:
# THESE RECORDS ARE SIMULATED, by data/baitboat-simulated/simulate.py, and say nothing about the real fishery.
name: Baitboat catch rates, simulated data
records: {file: ../data/baitboat-simulated/logbook.csv}
year: year
catch: catch                    # t
effort: days

filters:
  crew: {min: 11}               # no skiboats, as in the paper's base case

terms:                          # added to the year in this order
  area: factor
  month: factor
  vessel_type: {form: cut, column: crew, breaks: [11, 21], labels: [skiboat, pole boat, freezer]}
  sst: {form: covariate, degree: 2}

zeros: delta_lognormal
total_catch: {file: ../data/baitboat-simulated/landings.csv, column: catch}
