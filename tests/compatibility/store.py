"""Store a small simulated run of each method: `python -m tests.compatibility.store NAME`.

Run it for each release that changes the format, and never replace an earlier folder.
"""

import sys
import tarfile
import tempfile
from pathlib import Path

import numpy as np

import sefra_cli
from tests.maps.fishery import FRAME, caught, events_on, spatial_project
from tests.methods.capture_rate import trawl
from tests.methods.catchability import fishery
from tests.methods.distribution import tags
from tests.methods.population import colony


def _sefra(folder):
    rng = np.random.default_rng(1)
    events = events_on(FRAME, 300, rng)
    project = spatial_project(folder, events, caught(events, rng.poisson(0.3, 300)))
    closure = {"close": {"months": [1], "effort": "displaced"}}
    project.set({"scenarios.january": closure, "planning": {}, "maps.cell_degrees": 0.5})
    return project


def _population(folder):
    rng, rows = np.random.default_rng(1), []
    for animal in range(150):
        first, lived = 2000 + animal % 6, rng.geometric(0.2)
        for age in range(min(lived, 2008 - first)):
            if not age or rng.random() < 0.8:
                rows.append(f"{animal},{first + age},{'breeder' if age else 'chick'}\n")
    counts = "".join(f"{year},{rng.poisson(60)}\n" for year in range(2000, 2008))
    life = {"immature_ages": 1, "first_breeding": 1, "non_breeders": False, "most_hatched": 1}
    return colony.project_of(
        folder,
        {"model": {"life_cycle": life, "rates": colony.CONSTANT}, "projection.years": 3},
        sightings="animal,fishing_year,stage\n" + "".join(rows),
        counts="fishing_year,nests\n" + counts,
    )


PROJECTS = {
    "sefra": _sefra,
    "capture_rate": trawl.project_of,
    "distribution": tags.project_of,
    "catchability": lambda folder: fishery.project_of(folder, fishery.shelf_of(1, 800)),
    "population": _population,
}


def _anonymous(member):
    return member.replace(uid=0, gid=0, uname="", gname="", deep=False)


if __name__ == "__main__":
    (target := Path(__file__).parent / sys.argv[1]).mkdir(exist_ok=True)
    for method, make in PROJECTS.items():
        if (target / f"{method}.tar.xz").exists():  # a stored run is never replaced
            continue
        with tempfile.TemporaryDirectory() as name:
            project = make(Path(name))
            project.set({"sampler": {"chains": 2, "warmup": 200, "draws": 100}})
            sefra_cli.run(project.config, run_dir=project.run_dir)
            with tarfile.open(target / f"{method}.tar.xz", "w:xz") as archive:
                archive.add(name, ".", filter=_anonymous)
