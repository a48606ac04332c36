"""`population.stan`, with a forward algorithm for each bird in place of the m-array."""

from typing import Any

import numpy as np
import pandas as pd

from sefra_cli.fitting.engine import stan_program
from sefra_cli.methods.population.model import Model
from sefra_cli.methods.population.stan_data import stan_data

_DATA = """
  int n_birds;
  array[n_birds] int marked_in;
  array[n_birds, n_years] int seen_as; // 0 if not seen
"""
_FORWARD = """
  array[n_years] vector[n_states] seen;
  for (t in 1 : n_years) {
    seen[t] = factor[seen_factor[t]];
  }
  for (bird in 1 : n_birds) {
    row_vector[n_states] alive = one_hot_row_vector(n_states, seen_as[bird, marked_in[bird]]);
    real dead = 0;
    for (t in marked_in[bird] + 1 : n_years) {
      dead += sum(alive);
      alive = alive * transition[t - 1];
      dead -= sum(alive);
      if (seen_as[bird, t] > 0) {
        target += log(alive[seen_as[bird, t]]); // the chance of the sighting is among the outcomes
        alive = one_hot_row_vector(n_states, seen_as[bird, t]);
        dead = 0;
      } else {
        alive = alive .* (1 - seen[t])';
      }
    }
    target += log(dead + sum(alive));
  }
"""


def by_bird(model: Model, sightings: pd.DataFrame) -> tuple[str, dict[str, Any]]:
    """The program and its data. `sightings` have each animal's state in each year it was seen."""
    program = stan_program("population.stan").replace("  // Nest counts.", _DATA)
    start, end = program.index("  if (is_marked)"), program.index("  if (n_counts > 0)")
    bird, names = pd.factorize(sightings["animal"])
    seen_as = np.zeros((len(names), len(model.years)), int)
    year = pd.Index(model.years).get_indexer(sightings["fishing_year"])
    seen_as[bird, year] = 1 + model.life.state_of(sightings["region"], sightings["state"])
    birds = {
        "n_birds": len(names),
        "marked_in": 1 + (seen_as > 0).argmax(axis=1),
        "seen_as": seen_as,
    }
    return program[:start] + _FORWARD + program[end:], stan_data(model) | birds
