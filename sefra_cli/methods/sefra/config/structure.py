"""The keys under `model`, and the forms of model that they ask to be fitted."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import Discriminator, Field, Tag

from sefra_cli.config.schema import Section

Drift = Literal["none", "by_species", "by_group"]
Captures = Literal["poisson", "negative_binomial"]
_DRIFT_IN_WORDS = {
    "none": "constant catchability",
    "by_species": "drift by species",
    "by_group": "drift by group",
}
_CAPTURES_IN_WORDS = {"poisson": "Poisson captures", "negative_binomial": "clustered captures"}


class Form(NamedTuple):
    drift: Drift
    captures: Captures

    @property
    def n_options(self) -> int:
        return [self.drift != "none", self.captures != "poisson"].count(True)

    @property
    def name(self) -> str:
        return f"{_DRIFT_IN_WORDS[self.drift]} and {_CAPTURES_IN_WORDS[self.captures]}"


def meaning_of_drift(text: str) -> str:
    """Return a sentence to follow a text that names a model with drift, which is not drift nets."""
    for drift, how in {"by_species": "alike in all", "by_group": "separately in the"}.items():
        if (words := _DRIFT_IN_WORDS[drift]) in text:
            return (
                f' "{words.capitalize()}" means that catchability changes from year to year, '
                f"{how} fishery groups."
            )
    return ""


def widest(forms: Sequence[Form]) -> Form:
    """Return the form of which each of these is a special case."""
    return Form(
        max((form.drift for form in forms), key=list(_DRIFT_IN_WORDS).index),
        max((form.captures for form in forms), key=list(_CAPTURES_IN_WORDS).index),
    )


class CandidateKeys(Section):
    drift: Drift | None = None
    """The drift of this candidate. The default is `model.drift`."""
    captures: Captures | None = None
    """The distribution of captures in this candidate. The default is `model.captures`."""


def _candidates_form(value: Any) -> str:
    return "<list>" if isinstance(value, list) else "<auto>"


Candidates = Annotated[
    Annotated[Literal["auto"], Tag("<auto>")]
    | Annotated[list[CandidateKeys], Field(min_length=2), Tag("<list>")],
    Discriminator(_candidates_form),
]


class Structure(Section):
    catchability: Literal["separate", "pooled"] = "separate"
    """`pooled` is a species-group effect × a fishery-group effect × a shrunken interaction."""
    drift: Drift = "none"
    """Lets catchability change from year to year: in the same way for all fishery groups of a
    species, or separately for each group."""
    captures: Captures = "poisson"
    """`negative_binomial` is for captures that come in clusters."""
    p_observable: Literal["by_group", "shared"] = "by_group"
    """`shared` gives one `p_observable` to all the fishery groups that take the same prior."""
    candidates: Candidates | None = None
    """Models to fit and mix. `auto` tries with and without drift, and both kinds of `captures`."""
    headline: Literal["mixture", "stated"] = "mixture"
    """With `candidates`: `stated` reports the model of `drift` and `captures`, not the mixture."""
    map_error: Literal["auto", "in_fit", "after_fit"] = "auto"
    """Where a map's uncertainty enters. `auto` is `in_fit` with pooling, and else `after_fit`."""

    @property
    def has_maps_in_fit(self) -> bool:
        if self.map_error == "auto":
            return self.catchability == "pooled"
        return self.map_error == "in_fit"

    @property
    def is_mixture(self) -> bool:
        return self.candidates is not None and self.headline == "mixture"

    @property
    def stated(self) -> Form:
        return Form(self.drift, self.captures)

    @property
    def listed(self) -> list[Form]:
        """Return the forms that `candidates` names, with any repeats."""
        if self.candidates == "auto":
            drifting: Drift = "by_group" if self.drift == "by_group" else "by_species"
            return [
                Form("none", "poisson"),
                Form("none", "negative_binomial"),
                Form(drifting, "poisson"),
                Form(drifting, "negative_binomial"),
            ]
        return [
            Form(keys.drift or self.drift, keys.captures or self.captures)
            for keys in self.candidates or []
        ]

    @property
    def forms(self) -> list[Form]:
        """Return every form that is fitted."""
        return list(dict.fromkeys(self.listed if self.is_mixture else [*self.listed, self.stated]))

    @property
    def reported(self) -> list[Form]:
        """Return the forms that the results may come from."""
        return self.forms if self.is_mixture else [self.stated]
