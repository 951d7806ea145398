"""Read the config: the defaults, then a file, then Snakemake's overrides."""

import math
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain
from pathlib import Path
from typing import Any, get_args

import yaml
from pydantic import BaseModel, ValidationError

from hypo.errors import HypoError
from hypo.pipeline.schema import Config
from hypo.studies.fields import suggest
from hypo.studies.registry import find_studies

_MOST_VALUES = 100_000


def load_config(
    file: Path | None, overrides: Mapping[str, Any], also_check: Iterable[Path] = ()
) -> Config:
    """Read the config. Snakemake has read `also_check`, but without a look for duplicate keys."""
    for other in also_check:
        read_yaml(other)
    given = _merge(read_yaml(file) if file else {}, overrides)
    try:
        config = Config.model_validate(given)
        problems = list(_find_conflicts(config))
    except ValidationError as error:
        problems = [_explain(details) for details in error.errors()]
    if problems:
        raise HypoError("The config cannot be used.\n" + "\n".join(f"  {p}" for p in problems))
    return config


def read_yaml(path: Path) -> dict[str, Any]:
    """Read a YAML file. Scalars stay text, so that the schema alone decides what they mean."""
    try:
        raw = path.read_bytes()
        if not raw.startswith((b"\xff\xfe", b"\xfe\xff")):
            raw = _as_utf8(raw)
        tree = yaml.compose(raw, yaml.BaseLoader)
        if tree is not None and _expanded_size(tree, {}) > _MOST_VALUES:
            raise HypoError(
                f"{path} holds over {_MOST_VALUES:,} values once its aliases are written out, "
                "which is the limit. Do not nest aliases so deeply."
            )
        content = {} if tree is None else _plain(tree, path, "")
    except (yaml.YAMLError, OSError, RecursionError) as error:
        cause = " ".join(str(error).replace('in "<byte string>", ', "at ").split())
        raise HypoError(f"{path} cannot be read as YAML: {cause}. Indent with spaces.") from None
    if not isinstance(content, dict):
        raise HypoError(f"{path} must hold `key: value` lines, such as `seed: 1`.")
    return content


def _as_utf8(raw: bytes) -> bytes:
    try:
        return raw.decode().encode()
    except UnicodeDecodeError:
        return raw.decode("cp1252", "replace").encode()


def _expanded_size(node: yaml.Node, known: dict[yaml.Node, float]) -> float:
    """How many values a node holds if each alias is a copy. A long text counts as several."""
    if isinstance(node, yaml.ScalarNode):
        return 1 + len(node.value) // 100
    if node not in known:
        known[node] = math.inf  # which stays if the node holds itself
        items = node.value if isinstance(node, yaml.SequenceNode) else chain(*node.value)
        known[node] = 1 + sum(_expanded_size(item, known) for item in items)
    return known[node]


def _plain(node: yaml.Node, path: Path, prefix: str) -> Any:
    if isinstance(node, yaml.SequenceNode):
        return [_plain(item, path, prefix) for item in node.value]
    if not isinstance(node, yaml.MappingNode):
        is_quoted = bool(getattr(node, "style", ""))
        return None if node.value in ("", "~", "null") and not is_quoted else node.value
    content: dict[str, Any] = {}
    inherited: dict[str, Any] = {}
    for key, value in node.value:
        name = str(key.value)
        item = _plain(value, path, f"{prefix}{name}.")
        if name == "<<" and isinstance(item, dict):
            inherited = item
        elif name in content:
            raise HypoError(
                f"{path}, line {key.start_mark.line + 1}: {prefix}{name} is given twice, "
                f"as {_text(content[name])} and {_text(item)}. Keep one."
            )
        else:
            content[name] = item
    return {**inherited, **content}


def _merge(base: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in overrides.items():
        if isinstance(value, Mapping):
            below = merged.get(key)
            value = _merge(below if isinstance(below, Mapping) else {}, value)
        merged[key] = value
    return merged


def _find_conflicts(config: Config) -> Iterator[str]:
    """Yield a message for each group of settings that are valid alone and cannot work together."""
    for name in config.datasets.keys() & config.list_systems().keys():
        yield f"datasets.{name}: A system is called this. Give another name."
    for study in find_studies():
        yield from study.limits(config)


def _explain(error: Mapping[str, Any]) -> str:
    place = [str(part) for part in error["loc"] if part != "[key]"]
    key = ".".join(place)
    if error["type"] == "missing":
        return f"{key} is missing. Add it."
    if error["type"] == "extra_forbidden":
        known = _keys_under(place[:-1])
        remedy = suggest(place[-1], known) or f" The keys here are {', '.join(known)}."
        cause = f"There is no such key.{remedy}"
    elif error["type"] == "value_error":
        cause = str(error["ctx"]["error"])
    elif error["type"] in ("model_type", "dict_type"):
        cause = "Give indented `key: value` lines under it, or remove it."
    else:
        cause = f"{error['msg']}."
    return f"{key} = {_text(error['input'])}: {cause}"


def _keys_under(place: list[str]) -> list[str]:
    section: Any = Config
    for part in place:
        if not (isinstance(section, type) and issubclass(section, BaseModel)):
            _, section = get_args(section)  # a dict, whose values are sections
        elif part in section.model_fields:
            section = section.model_fields[part].annotation
        else:
            _, section = get_args(section.__annotations__["__pydantic_extra__"])  # a user's entry
    return list(section.model_fields)


def _text(value: object) -> str:
    return "(empty)" if value is None else str(value).replace("'", "")[:80]
