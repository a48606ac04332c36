"""Read and check the tree of species codes."""

from collections.abc import Mapping
from typing import Any

from sefra_cli.config.schema import fold
from sefra_cli.effort.artefacts import SPECIES_CODES
from sefra_cli.inputs.rows import blame
from sefra_cli.phrases import listing
from sefra_cli.pipeline.context import Context


def read_ancestors(context: Context[Any], listed: Mapping[str, set[str]]) -> dict[str, set[str]]:
    """For each species code, the codes above it. `listed` are each population's own codes."""
    if not context.has(SPECIES_CODES):
        return {}
    codes = context.read(SPECIES_CODES)
    repeated = codes["code"].map(fold).duplicated()
    blame(
        context.problems,
        codes[repeated],
        lambda row: f"the code {row.code} is given again.",
        "Keep one row.",
    )
    parents = dict(zip(codes["code"].map(fold), codes["parent_code"].map(fold), strict=True))
    ancestors: dict[str, set[str]] = {}
    for code in parents:
        line, above = ancestors.setdefault(code, set()), parents[code]
        # Some trees mark their top as its own parent.
        while above and above not in line and not above == code == parents[code]:
            line.add(above)
            above = parents.get(above, "")
    blame(
        context.problems,
        codes[[fold(code) in ancestors[fold(code)] for code in codes["code"]]],
        lambda row: f"the code {row.code} is above itself.",
        "Correct its `parent_code`, or that of a code above it.",
    )
    in_tree = {*parents, *parents.values()}
    loose = codes[~codes["parent_code"].map(fold).isin(["", *parents])]
    tops = [code for code in in_tree - {""} if not ancestors.get(code)]
    if len(loose) and len(tops) > 1:
        context.warn(
            "species_codes",
            "Species codes with a parent that is not listed",
            f"The tree is in {len(tops)} pieces, and has no row for "
            f"{listing(map(repr, loose['parent_code'].unique()))}.",
            "Correct a mistyped `parent_code`: the species below it get no share of the vague "
            "codes above. If it is right, give it a row.",
        )
    if absent := [name for name, own in listed.items() if not own & in_tree]:
        context.problems.add(
            codes["source_file"].iloc[0],
            f"no code here is that of {listing(absent)}, so no vague code could be of it.",
            "Add a row; or give the code in its rule, as `captures_where: {species: CODE}`.",
        )
    return ancestors
