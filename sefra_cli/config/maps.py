"""The config of density maps and regions."""

import math
from dataclasses import replace
from typing import Annotated, Any, Literal, Protocol, Self

from pydantic import Discriminator, Field, Tag, model_validator

from sefra_cli.config.percentages import OR_PERCENT
from sefra_cli.config.schema import (
    Between,
    CodedValueError,
    InputFile,
    InputFiles,
    Label,
    LinkedRun,
    Section,
    TableOptions,
    TableSource,
    keys_set,
)
from sefra_cli.core.phrases import listing
from sefra_cli.core.tables import Column

Month = Annotated[int, Field(ge=1, le=12)]
Corner = Literal["centre", "south_west", "north_west", "south_east", "north_east"]

Side = Annotated[float, Field(gt=0)]
NoData = (
    Annotated[
        Annotated[float, Tag("<number>")] | Annotated[Literal["none"], Tag("<word>")],
        Discriminator(lambda value: "<word>" if value == "none" else "<number>"),
    ]
    | None
)
CellSides = Annotated[
    Annotated[Side, Tag("<square>")]
    | Annotated[list[Side], Field(min_length=2, max_length=2), Tag("<width and height>")],
    Discriminator(lambda value: "<width and height>" if isinstance(value, list) else "<square>"),
]

_INHERITED_BY_LAYERS = ("bands", "variable", "layer", "cv")
_POSITION = (
    Column("longitude", "longitude", "With `latitude`, the cell's position.", "degrees", False),
    Column("latitude", "latitude", "", "degrees", required=False),
    Column("x", "number", "With `y`, the position in the config's `crs` instead.", required=False),
    Column("y", "number", "", required=False),
)
POSITION_COLUMNS = tuple(column.name for column in _POSITION)
_CELL_ID = Column("cell_id", "text", "As in the map's table.", is_identifier=True)
DENSITY_CELL_COLUMNS = (_CELL_ID, *_POSITION)
DENSITY_COLUMNS = (
    *_POSITION,
    replace(
        _CELL_ID,
        description="In place of a position; see `cells`.",
        required=False,
        may_be_empty=True,
    ),
    Column("density", "amount", "Empty where there is no data.", "any", may_be_empty=True),
    Column("cv", "amount", "The density's CV.", required=False, may_be_empty=True),
    Column("month", "month", "For a layer per month.", required=False),
    Column("season", "text", "For a layer per season; see `seasons`.", required=False),
    Column("fishing_year", "fishing_year", "For a layer per year.", required=False),
    Column("draw", "text", "For a stack of draws.", required=False),
)


def to_centre(corner: Corner) -> tuple[float, float]:
    """Return the way from a cell's stated position to its centre, in cells east and north."""
    if corner == "centre":
        return 0, 0
    east = 0.5 if corner in {"south_west", "north_west"} else -0.5
    north = 0.5 if corner in {"south_west", "south_east"} else -0.5
    return east, north


class Raster(Section):
    path: InputFiles | None = None
    """GeoTIFF, NetCDF, ESRI ASCII, polygons or a table of cells. `*` matches several files."""
    band: int | None = Field(default=None, ge=1)
    """The one band to read from a GeoTIFF."""
    variable: str | None = None
    """The NetCDF variable, if the file has several."""
    layer: str | None = None
    """The layer of polygons, if the file has several."""


class Cells(TableOptions):
    path: InputFiles
    """A table with the position of each `cell_id`, or polygons that each have one."""
    layer: str | None = None
    """The layer of polygons, if the file has several."""
    crs: str | None = None
    """The coordinate system. It replaces any that the file states."""


class GriddedTable(Protocol):
    """The effort's config, for a density that uses the same cells."""

    @property
    def cells(self) -> TableSource | None: ...
    @property
    def cell_size(self) -> float | list[float] | None: ...
    @property
    def position(self) -> str: ...


class MapOptions(TableOptions):
    crs: str | None = None
    """The coordinate system, such as `EPSG:2193`. It replaces any that the file states."""
    no_data: NoData = None
    """A value that marks no data, if the file does not state it; or `none`, if all are true."""
    cell_size: CellSides | None = None
    """The cells' size, or `[width, height]`, in the file's units. The default is found from it."""
    position: Corner = "centre"
    """For a table or NetCDF: the point of a cell that its coordinates give."""
    cells: Cells | None = None
    """For a table by `cell_id`: where the cells are. A density's default is the effort's cells."""

    @property
    def cell_sides(self) -> tuple[float | None, float | None]:
        size = self.cell_size
        return (size[0], size[1]) if isinstance(size, list) else (size, size)


def _cv_form(value: Any) -> str:
    return "<Raster>" if isinstance(value, dict | Raster) else "<number>"


Cv = Annotated[
    Annotated[float, Field(gt=0, le=10), OR_PERCENT, Tag("<number>")]
    | Annotated[Raster, Tag("<Raster>")],
    Discriminator(_cv_form),
]


class Layer(Raster):
    bands: Literal["months", "draws"] | None = None
    """What a GeoTIFF's bands are: months, by their names or from January; or draws of one map.
    For a NetCDF file, use `dimensions`."""
    months: Annotated[list[Month], Field(min_length=1)] | None = None
    """The months that the map applies to. The default is all."""
    years: Between | None = None
    """The fishing years that it applies to. The default is all."""
    cv: Cv | None = None
    """The coefficient of variation of each cell's density: one number, or a map of them."""


class Density(Layer, MapOptions):
    layers: list[Layer] = []
    """Several maps on one grid, each for its own months or years, in place of `path`."""
    run: LinkedRun | None = None
    """The directory of a `distribution` or `catchability` run, in place of `path`."""
    group: str | None = None
    """With `run`: a group or species of it. The default is all groups, or this species by name."""
    average_seasons: bool = False
    """With `run`: uses the mean of its seasons' maps all year, for effort that has no months."""
    column: str | None = None
    """A column of the effort table that gives each row's density, in place of a map."""
    per: Literal["km2", "cell"] | None = None
    """Whether a value is animals per km², or the number or share in its cell or polygon."""
    absent_cells: Literal["no_data", "zero"] = "no_data"
    """What lies outside a table's cells, the polygons or the map: `zero` is sea with no animals."""
    seasons: dict[Label, Annotated[list[Month], Field(min_length=1)]] = {}
    """The months of each season that the file names. `DJF` and the like need no entry."""
    dimensions: dict[Literal["month", "season", "year", "draw"], Label] = {}
    """For `month`, `season`, `year` or `draw`: the name of that dimension in a NetCDF file."""
    correlation_km: float | None = Field(default=None, gt=0)
    """With a CV: the distance at which the map's errors have a correlation of 0.37."""
    draws: int = Field(default=100, ge=2, le=2000)
    """With a CV: how many maps to draw."""

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        sources = [source for source in (self.path, self.layers, self.run, self.column) if source]
        if len(sources) != 1:
            message = "density needs one source. Give `path`, `layers`, `run` or `column`."
            raise CodedValueError(message, "conflicting_keys" if sources else "missing_key")
        if self.run:
            if stray := keys_set(self) - {"run", "group", "average_seasons"}:
                raise CodedValueError(
                    f"a run's map is used as it is. Remove {listing(sorted(stray))}.",
                    "conflicting_keys",
                )
            return self
        if self.group:
            raise CodedValueError(
                "`group` picks a map of another run. Give `run`, or remove it.", "conflicting_keys"
            )
        if self.average_seasons:
            raise CodedValueError(
                "`average_seasons` is for the map of another run. Give `run`, or remove it.",
                "conflicting_keys",
            )
        if self.column:
            if self.cv or self.months or self.years or self.cells:
                raise CodedValueError(
                    "a column of densities is used as it is. Give `column` alone.",
                    "conflicting_keys",
                )
            return self
        if self.per is None:
            raise CodedValueError(
                "the config must say what the map's values are. "
                "Set `per: km2` for animals per km², "
                "or `per: cell` for the number or share in each cell.",
                "missing_key",
            )
        if self.layers and (self.band or self.months or self.years):
            raise CodedValueError(
                "`band`, `months` and `years` belong in each of `layers`. Move them.",
                "conflicting_keys",
            )
        for layer in self.sources():
            if not layer.path or (isinstance(layer.cv, Raster) and not layer.cv.path):
                raise CodedValueError(
                    "a layer, or a map of CVs, has no file. Give its `path`.", "missing_key"
                )
        return self

    @model_validator(mode="after")
    def _names_each_dimension_once(self) -> Self:
        if len({name.lower() for name in self.dimensions.values()}) < len(self.dimensions):
            message = "`dimensions` gives one dimension two meanings. Keep one."
            raise CodedValueError(message, "conflicting_keys")
        return self

    @property
    def absent_value(self) -> float:
        return 0.0 if self.absent_cells == "zero" else math.nan

    def sources(self) -> list[Layer]:
        """Return each file, with the keys that it takes from the level above."""
        layers = []
        for layer in self.layers:
            unset = [key for key in _INHERITED_BY_LAYERS if getattr(layer, key) is None]
            layers.append(layer.model_copy(update={key: getattr(self, key) for key in unset}))
        return layers or [self]


class Surface(Raster, MapOptions):
    """A map of anything but animals."""

    path: InputFiles
    """GeoTIFF, NetCDF, ESRI ASCII, or polygons or a table of cells with a column `value`."""


class Place(Section):
    longitude: float = Field(ge=-180, le=360)
    """Degrees."""
    latitude: float = Field(ge=-90, le=90)
    """Degrees; negative in the south."""


class Polygons(Section):
    path: InputFile
    """GeoJSON, GeoPackage or a shapefile. All of its polygons count."""
    layer: str | None = None
    """The layer, if the file has several."""
    crs: str | None = None
    """The coordinate system. It replaces any that the file states."""


class Box(Section):
    west: float = Field(ge=-180, le=360)
    """Degrees. The box runs east from here, across 180° if need be."""
    east: float = Field(ge=-180, le=360)
    """Degrees."""
    south: float = Field(ge=-90, le=90)
    """Degrees."""
    north: float = Field(ge=-90, le=90)
    """Degrees."""

    @model_validator(mode="after")
    def _has_area(self) -> Self:
        if self.south >= self.north or self.west == self.east:
            raise ValueError("this box is empty. Latitudes south of the equator are negative.")
        return self


def _region_form(value: Any) -> str:
    is_box = isinstance(value, Box) or (isinstance(value, dict) and "path" not in value)
    return "<Box>" if is_box else "<Polygons>"


RegionSource = Annotated[
    Annotated[Polygons, Tag("<Polygons>")] | Annotated[Box, Tag("<Box>")],
    Discriminator(_region_form),
]


def _land_form(value: Any) -> str:
    return "<built in>" if isinstance(value, str) else "<Polygons>"


LandSource = Annotated[
    Annotated[Polygons, Tag("<Polygons>")] | Annotated[Literal["coastline"], Tag("<built in>")],
    Discriminator(_land_form),
]


class Maps(Section):
    years: Literal["all", "current"] = "all"
    """The period that the maps average over."""
    cell_degrees: float | None = Field(default=None, ge=0.001, le=30)
    """The size of the maps' cells. The default gives about 50 across the fishery."""
    min_vessels: int = Field(default=3, ge=0)
    """The report withholds what rests on fewer vessels. 0 means that the data are public."""
