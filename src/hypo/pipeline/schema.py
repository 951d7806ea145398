"""The keys of the config: those of every study, and `datasets`. config.yaml explains them."""

import functools
from typing import Annotated, Any, Literal

from pydantic import Field, create_model

from hypo.options import OPTIONS
from hypo.pipeline.dataset_files import DatasetFile, find_files
from hypo.studies import fields
from hypo.studies.registry import find_studies
from hypo.studies.settings import Section, SharedSettings

_OPTION_KEYS: dict[str, Any] = {option.name: fields.key_for(option) for option in OPTIONS}
_DeclaredKeys: Any = create_model("DeclaredKeys", __base__=Section, **_OPTION_KEYS)


class Dataset(_DeclaredKeys):
    """A user's file, with the declared options and the named parameters of `hypo.analyze`."""

    file: fields.Text
    powers: fields.Powers | None = None
    noise: Literal["auto", "fit", "none"] = "auto"
    terms: fields.AnyTerms = Field(default=[])
    equation: fields.EquationText | None = None

    def settings(self, stage: str, *keys: str) -> dict[str, Any]:
        """Return these keys' values, and those of the options that affect a stage."""
        return self.model_dump(include={*keys, *(o.name for o in OPTIONS if stage in o.stages)})


# Later studies come first, so that one may extend the settings of an earlier one.
_BASES = dict.fromkeys(study.settings for study in reversed(find_studies()))
_BASES.pop(SharedSettings, None)
_StudyKeys: Any = create_model("StudyKeys", __base__=(*_BASES, SharedSettings))


class Config(_StudyKeys):
    datasets: Annotated[dict[fields.Name, Dataset], fields.OrEmpty] = Field(default={})

    @functools.cached_property
    def dataset_files(self) -> dict[str, DatasetFile]:
        return find_files({key: dataset.file for key, dataset in self.datasets.items()})
