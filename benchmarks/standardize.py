"""Times `aspm standardize` on a million SIMULATED records of 500 vessels: python benchmarks/standardize.py"""

import csv
import tempfile
from pathlib import Path

import numpy as np
from timing import ASPM, timed

RECORDS, VESSELS, YEARS = 1_000_000, 500, 30
TERMS = (
    "{vessel: factor, month: factor, area: factor, depth: {form: cut, width: 25}, sst: {form: covariate, degree: 2}}"
)


def write_records(path: Path, abundance: np.ndarray, with_zeros: bool) -> None:
    rng = np.random.default_rng(1)
    year, month, area = (rng.integers(count, size=RECORDS) for count in (YEARS, 12, 20))
    vessel = (year * 10 + rng.integers(VESSELS - 10 * (YEARS - 1), size=RECORDS)) % VESSELS  # the fleet turns over
    depth, sst, effort = rng.uniform(20, 400, RECORDS), rng.normal(15, 2, RECORDS), rng.uniform(1, 8, RECORDS)
    power = rng.normal(np.linspace(0, 1, VESSELS), 0.3)[vessel]
    effect = power + 0.2 * np.sin(month / 2) + 0.03 * area - 0.03 * (depth // 25) - 0.02 * (sst - 15) ** 2
    catch = 100 * effort * abundance[year] * np.exp(rng.normal(effect, 0.8))
    if with_zeros:
        catch *= rng.random(RECORDS) < 1 / (1 + np.exp(-1 - power))
    columns = np.column_stack([1990 + year, vessel, month + 1, area, depth, sst, effort, catch])
    header = "year,vessel,month,area,depth,sst,effort,catch"
    np.savetxt(path, columns, "%d,V%d,%d,%d,%.2f,%.1f,%.2f,%.2f", header=header, comments="")


def main() -> None:
    abundance = np.exp(-0.03 * np.arange(YEARS))
    print("model            seconds  CPU seconds  MB  largest error in the index")
    for model, zeros in (("lognormal", "refuse"), ("delta-lognormal", "delta_lognormal")):
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            write_records(folder / "records.csv", abundance, zeros != "refuse")
            (folder / "cpue.yaml").write_text(f"records: {{file: records.csv}}\nterms: {TERMS}\nzeros: {zeros}\n")
            timing = timed([*ASPM, "standardize", "cpue.yaml"], folder)
            with (folder / "runs" / "cpue" / "index.csv").open() as file:
                index = np.array([float(row["index"]) for row in csv.DictReader(file)])
        error = np.abs(index * abundance.mean() / abundance - 1).max()
        print(f"{model:16} {timing.seconds:7.1f} {timing.cpu_seconds:12.1f} {timing.megabytes:4.0f} {error:6.1%}")


if __name__ == "__main__":
    main()
