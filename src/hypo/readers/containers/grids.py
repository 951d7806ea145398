"""Variables with named dimensions, as NetCDF and xarray have, as a table of tracks."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from hypo.errors import printable
from hypo.readers.containers.series import columns_of, named
from hypo.readers.containers.stored import Contents, Group, Key, Stored, store_range, text_of
from hypo.readers.options import Reading
from hypo.readers.roles import Wanted
from hypo.readers.tables.cells import bare, is_time_name
from hypo.readers.tables.sheet import Role


class Gridded(NamedTuple):
    """A variable with the path of each axis' dimension. A coordinate is not itself data."""

    array: Stored
    dimensions: tuple[str, ...]
    is_coordinate: bool

    @property
    def sizes(self) -> dict[str, int]:
        """The sizes of the dimensions that have more than one entry."""
        return {self.dimensions[axis]: self.array.shape[axis] for axis in self.array.axes}

    @property
    def is_time(self) -> bool:
        array = self.array
        is_dated = array.dtype.kind in "mM" or " since " in text_of(array.attributes.get("units"))
        is_marked = text_of(array.attributes.get("axis")) == "T"
        is_named = is_time_name(array.name) and (self.is_coordinate or array.name != "T")
        return is_dated or is_marked or is_named


def gridded_contents(
    variables: Sequence[Gridded],
    attributes: Mapping[Group, Mapping[str, Any]],
    reading: Reading,
    wanted: Wanted,
) -> Contents:
    """The variables along the chosen one's own dimensions: its time, and any that label tracks."""
    scalars = [variable.array for variable in variables if variable.array.size == 1]
    bounds = {
        text_of(variable.array.attributes.get(name))
        for variable in variables
        for name in ("bounds", "climatology")
    }
    variables = [v for v in variables if v.array.size > 1 and v.array.name not in bounds]
    timed = {d for v in variables for d in v.sizes if is_time_name(d.rpartition("/")[2])}
    timed |= {d for v in variables if v.is_time and len(v.sizes) == 1 for d in v.sizes}
    data = [v for v in variables if not v.is_coordinate and (timed & set(v.sizes) or not timed)]
    ordered = [*data, *(v for v in variables if v not in data)]
    if not ordered:
        return Contents([])
    chosen = _chosen(ordered, data or ordered, reading, wanted)
    along = _along(chosen, variables, timed)
    sizes = {d: size for d, size in chosen.sizes.items() if d != along}
    sizes[along] = chosen.sizes[along]

    paths = {variable.array.path for variable in variables}
    counts = [_count(d, size) for d, size in sizes.items() if d not in paths]
    ordered = [*data, *counts, *ordered[len(data) :]]
    roles = _roles(chosen, ordered, sizes, counts)
    arrays = []
    for variable in ordered:
        role = roles.get(variable.array.path, "" if variable in data else "extra")
        array = _flat(variable, chosen, sizes)
        if "sample_dimension" in array.attributes:
            role = "extra" if array.fault else "track"
        arrays.append(replace(array, heading=array.heading._replace(role=role)))
    return Contents([*arrays, *scalars], attributes, is_table=True)


def _chosen(
    variables: Sequence[Gridded], data: Sequence[Gridded], reading: Reading, wanted: Wanted
) -> Gridded:
    """The variable that is asked for, or else the first. Reading refuses if that is a guess."""
    stand_ins = {replace(v.array, shape=(2,), attributes={}): v for v in variables}
    columns = columns_of(Contents(list(stand_ins)), reading, wanted)
    if found := named(columns, reading.column):
        return stand_ins[found[0].bundle.array]
    taken = {column for name in wanted.others for column in named(columns, name)}
    free = [stand_ins[column.bundle.array] for column in columns if column not in taken]
    free = [v for v in free if v in data and not v.is_time and v.array.dtype.kind in "iufbc"]
    usual = [
        variable for variable in free if bare(variable.array.name) in map(bare, wanted.usual[:1])
    ]
    return (usual or free or data)[0]


def _along(chosen: Gridded, variables: Sequence[Gridded], timed: set[str]) -> str:
    """The dimension of time: one that is named or dated so, or else the longest."""
    sizes = chosen.sizes
    if dated := [dimension for dimension in sizes if dimension in timed]:
        return max(dated, key=lambda d: (d.rpartition("/")[2] == "time", sizes[d]))
    for variable in variables:  # each trajectory may have its own times, along the last dimension
        if variable.is_time and variable.sizes == sizes:
            return list(variable.sizes)[-1]
    return max(sizes, key=sizes.__getitem__)


def _count(dimension: str, size: int) -> Gridded:
    """A coordinate for a dimension that has none."""
    *group, name = dimension.split("/")
    return Gridded(store_range(name, range(size), group=tuple(group)), (dimension,), True)


def _roles(
    chosen: Gridded, variables: Sequence[Gridded], sizes: Mapping[str, int], counts: list[Gridded]
) -> dict[str, Role]:
    *others, along = sizes
    roles: dict[str, Role] = dict.fromkeys(others, "track")
    fitting = [v for v in variables if along in v.sizes and set(v.sizes) <= set(sizes)]
    times = [v for v in fitting if v.is_time and v is not chosen and v not in counts]
    times.sort(key=lambda v: (v.array.path != along, v.array.name != "time", not v.is_coordinate))
    is_count = along.rpartition("/")[2] == "frame" or any(v.array.path == along for v in counts)
    if times:
        roles[times[0].array.path] = "time"
    else:
        roles[along] = "frame" if is_count else "time"
    for variable in fitting:
        if "instance_dimension" in variable.array.attributes:  # CF's indexed ragged arrays
            roles[variable.array.path] = "track"
    return roles


def _flat(variable: Gridded, chosen: Gridded, sizes: Mapping[str, int]) -> Stored:
    """A variable with a value for each of the chosen one's, one track after the other."""
    array = variable.array
    if "sample_dimension" in array.attributes:
        return _ragged(variable, sizes)
    if not set(variable.sizes) <= set(sizes) or len(variable.sizes) < len(array.axes):
        fault = (
            f"lies along {_names(variable.sizes)}, but {printable(chosen.array.name)} along "
            f"{_names(sizes)}. Choose variables that were sampled together."
        )
        return replace(array, shape=(array.size,), fault=array.fault or fault)
    total = math.prod(sizes.values())

    def load(key: Key) -> Any:
        needed = len(range(total)[key[0]])
        kept = {}
        for dimension, size in reversed(list(sizes.items())):
            kept[dimension] = min(size, needed)
            needed = math.ceil(needed / size)
        values = np.asarray(array.load(tuple(slice(kept.get(d, 1)) for d in variable.dimensions)))
        own = list(variable.sizes)
        values = values.reshape([kept[d] for d in own])
        values = values.transpose([own.index(d) for d in sizes if d in own])
        values = values.reshape([kept[d] if d in own else 1 for d in sizes])
        return np.broadcast_to(values, [kept[d] for d in sizes]).ravel()[key]

    return replace(array, shape=(total,), load=load)


def _ragged(lengths: Gridded, sizes: Mapping[str, int]) -> Stored:
    """The track of each row, from the lengths that CF's contiguous ragged arrays give."""
    array = lengths.array
    (total, *rest) = sizes.values()
    dimension = text_of(array.attributes["sample_dimension"])
    if rest or next(iter(sizes)).rpartition("/")[2] != dimension or array.size > total:
        return replace(array, shape=(array.size,), fault="holds the lengths of other tracks.")

    def load(key: Key) -> Any:
        ends = np.cumsum(np.nan_to_num(array.whole()))
        return np.searchsorted(ends, np.arange(*key[0].indices(total)), side="right")

    return replace(array, shape=(total,), load=load)


def _names(sizes: Mapping[str, int]) -> str:
    return " and ".join(f"{printable(name)} ({size:,})" for name, size in sizes.items())
