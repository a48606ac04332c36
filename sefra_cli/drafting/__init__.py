"""Draft a config from a user's own files.

A guess says why it was made. What the files cannot show is a blank, which stops a run.
"""

from dataclasses import dataclass
from pathlib import Path

from sefra_cli.core.errors import file_errors, refusal
from sefra_cli.drafting import settings
from sefra_cli.drafting.document import Block, Entry, comment_lines, entries, yaml_lines
from sefra_cli.drafting.files import Files, relative_path, survey
from sefra_cli.drafting.groups import groups_block
from sefra_cli.drafting.inputs import Drafts, draft_inputs
from sefra_cli.drafting.roles import Roles, assign_roles

_METHODS = ("sefra", "capture_rate")
_OPENING = (
    "This is a draft. "
    "Read each comment that starts with Guess, since a wrong guess can give a wrong result. "
    "Replace each blank, with its angle brackets. `sefra check` lists the blanks that are left. "
    "Paths start from the folder of this file."
)


@dataclass(frozen=True)
class Draft:
    config: Path
    method: str
    roles: dict[str, list[str]]  # of each file or sheet that is used
    guesses: dict[str, str]  # the reason, by dotted key
    blanks: list[str]  # dotted keys
    unused_files: dict[str, str]  # the reason, by file or sheet
    unused_columns: dict[str, list[str]]  # by file or sheet


def write_draft(paths: list[Path], config: Path, method: str) -> Draft:
    if method not in _METHODS:
        cause = f"sefra drafts no config for '{method}'."
        remedy = "Choose sefra or capture_rate, or start from an example that `sefra init` lists."
        raise refusal("--method", cause, remedy, "usage")
    with file_errors(config):
        if config.exists() or config.is_symlink():
            remedy = "Name another file with --to."
            raise refusal(config, "this would be overwritten.", remedy, "would_overwrite")
    files, folder = survey(paths), config.parent
    roles = assign_roles(files)
    drafts = draft_inputs(roles, files.polygons)
    file_roles = _roles_by_file(files, roles, drafts, method)
    maps: list[settings.Map] = [*files.maps, *roles.densities] if method == "sefra" else []
    polygons = [path for path in files.polygons if str(path) not in file_roles]
    file_roles |= {str(path): ["polygons"] for path in polygons}

    groups = groups_block(drafts) if method == "sefra" else {}  # first, since it uses columns
    block = {
        "method": Entry(method),
        "inputs": Entry(_inputs_block(drafts, folder)),
        "species": settings.species_block(drafts, roles, maps, folder, method),
    }
    areas = [relative_path(path, folder) for path in polygons]
    if groom := settings.groom_block(drafts, areas, bool(maps), method):
        block["groom"] = Entry(groom)
    if method == "sefra":
        block |= groups
        block["model"] = Entry({"candidates": Entry("auto")})
        block["priors"] = Entry(settings.priors_block(drafts))
        block["risk"] = Entry(settings.risk_block(drafts["effort"]))
        block |= settings.maps_block(drafts["effort"])
    else:
        block["model"] = Entry(settings.terms_block(drafts))
    _write(config, block, files.unused)
    return Draft(
        config,
        method,
        roles=file_roles,
        guesses={key: entry.comment for key, entry in entries(block) if entry.kind == "guess"},
        blanks=[key for key, entry in entries(block) if entry.kind == "blank"],
        unused_files=files.unused,
        unused_columns={draft.table.name: draft.unused_columns() for draft in drafts.values()},
    )


def _roles_by_file(files: Files, roles: Roles, drafts: Drafts, method: str) -> dict[str, list[str]]:
    """Return the roles of each table and map that is used. Note in `files` why others are not."""
    file_roles: dict[str, list[str]] = {}
    for role, draft in drafts.items():
        file_roles.setdefault(draft.table.name, []).append(role)
        for rival in draft.source.rivals:
            files.unused[rival.name] = f"It may be more of the {role}. A blank asks about it."
    for name in [*map(str, files.maps), *(table.name for table in roles.densities)]:
        if method == "sefra":
            file_roles[name] = ["density"]
        else:
            files.unused[name] = "The capture_rate method uses no density map."
    for table in roles.places:
        if table.name not in file_roles:
            files.unused[table.name] = "It has positions, but no column of the effort names them."
    return file_roles


def _inputs_block(drafts: Drafts, folder: Path) -> Block:
    if cells := drafts.get("cells"):
        drafts["effort"].keys["cells"] = cells.entry(folder)
    return {role: draft.entry(folder) for role, draft in drafts.items() if draft is not cells}


def _write(config: Path, block: Block, unused: dict[str, str]) -> None:
    lines = comment_lines(_OPENING)
    for reason in dict.fromkeys(unused.values()):
        names = "; ".join(Path(name).name for name in unused if unused[name] == reason)
        lines += comment_lines(f"Not used: {names}. {reason}")
    text = "\n".join([*lines, *yaml_lines(block), ""])
    with file_errors(config):
        config.parent.mkdir(parents=True, exist_ok=True)
        with config.open("x", encoding="utf-8") as file:
            file.write(text)
