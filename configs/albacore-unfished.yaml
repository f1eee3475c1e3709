# Punt, Penney and Leslie, section 4.3: how far from K might recruitment alone have left the stock in 1957?
# Run it with `aspm simulate`.
extends: albacore.yaml
name: South Atlantic albacore, unfished

simulation:
  replicates: 0                 # no test of an estimator
  unfished:
    recruitment_sigma: 0.6
    runs: 20000
