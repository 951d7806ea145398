"""Everything that a program can lean on, as a sorted list of facts.

`python tests/surface.py` prints them for the hypo that it imports. A release keeps its list under
tests/release/, and every later version must still have each fact in it.
"""

import dataclasses
import inspect
import re
from pathlib import Path

import typer.main
from pydantic import BaseModel

import hypo
from hypo.cli.main import app
from hypo.pipeline.schema import Config, Dataset

PACKAGE = Path(hypo.__file__).parent
PROJECT = PACKAGE.parent.parent


def arguments(name, function):
    for place, argument in enumerate(inspect.signature(function).parameters.values()):
        if argument.kind is argument.POSITIONAL_OR_KEYWORD:
            yield f"{name} takes {argument.name} at place {place}"
        yield f"{name} takes {argument.name}"
        if argument.default is argument.empty and argument.kind is not argument.VAR_KEYWORD:
            yield f"REQUIRED {name} {argument.name}"
        else:
            yield f"{name} has the default {argument.name}={argument.default!r}"


def python_names():
    for name in hypo.__all__:
        thing = getattr(hypo, name)
        yield f"hypo.{name}"
        if inspect.isfunction(thing) or dataclasses.is_dataclass(thing):
            yield from arguments(f"hypo.{name}", thing)
        if dataclasses.is_dataclass(thing):
            fields = [field.name for field in dataclasses.fields(thing)]
            for attribute in (*fields, *dir(thing)):
                if not attribute.startswith("_"):
                    yield f"hypo.{name}.{attribute}"


def flags():
    for name, command in typer.main.get_command(app).commands.items():
        for option in command.params:
            for flag in (*option.opts, *option.secondary_opts):
                yield f"hypo {name} {flag}"
            if option.required:
                yield f"REQUIRED hypo {name} {option.name}"


def config_keys(section=Config, prefix="config "):
    for name, field in section.model_fields.items():
        yield prefix + name
        if isinstance(field.default, BaseModel):
            yield from config_keys(type(field.default), f"{prefix}{name}.")


def json_keys(tree, prefix):
    for key, value in tree.items():
        yield f"{prefix}.{key}"
        if isinstance(value, dict):
            yield from json_keys(value, f"{prefix}.{key}")


def stated_in_files():
    for source in PACKAGE.rglob("*.py"):
        codes = re.findall(r'Caution\(\s*"([a-z-]+)"', source.read_text())
        yield from (f"warning {code}" for code in codes)
    for rules in (PROJECT / "Snakefile", *PROJECT.glob("workflow/rules/*.smk")):
        text = rules.read_text()
        yield from (f"target {name}" for name in re.findall(r"^rule (\w+):", text, re.MULTILINE))


def facts():
    x = hypo.simulate(hypo.Langevin.linear(0.5, 4, 1), 500, 1 / 8)
    fit, narma = hypo.fit_langevin(x, 1 / 8, powers=[0, 1]), hypo.fit_narma(x, 1 / 8, p=2, q=1)
    return sorted(
        {
            *python_names(),
            *flags(),
            *config_keys(),
            *config_keys(Dataset, "config datasets.NAME."),
            *json_keys(fit.to_dict(), "json fit"),
            *json_keys(narma.model.to_dict(), "json narma"),
            *stated_in_files(),
        }
    )


if __name__ == "__main__":
    print("\n".join(facts()))
