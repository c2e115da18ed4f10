"""The public interface as lists of plain facts. To pin a release: `python -m tests.interface.survey > FILE`."""

import contextlib
import inspect
import io
import json
import tempfile
from pathlib import Path

import typer
from pydantic import TypeAdapter

import estimator
from estimator.catalogue.laws import CATALOGUE
from estimator.cli import app, main
from estimator.kinetics.model_file import _File
from estimator.reactors.inputs.settings import Settings

RUNS = """\
run,time (min),A (mol/L),initial A (mol/L)
low,5,0.784,1
low,10,0.601,1
low,20,0.374,1
low,30,0.219,1
low,45,0.110,1
low,60,0.046,1
high,5,2.329,3
high,10,1.826,3
high,20,1.098,3
high,30,0.676,3
high,45,0.311,3
high,60,0.153,3
"""
HEATED_TANK = """\
reactor = "cstr"
volume = "100 L"
flow = "100 L/min"
temperature = "350 K"
time_unit = "min"
initial = { A = "1 mol/L" }
heat = { reaction_heats = ["-50 kJ/mol"], heat_capacity = "239 J/(L K)", ua = "50 kJ/(min K)", coolant = "300 K" }
startup = { duration = "1 min" }
"""
TUBE = """\
reactor = "pfr"
flow = "60 L/min"
initial = { A = "1 mol/L" }
tube = { diameter = "25 mm", length = "100 m", density = "1000 kg/m^3", viscosity = "1 mPa s" }
constants = { k = "0.5 1/min" }
"""
SERIES = 'reactions = ["A -> R ; 2*A", "R -> S ; 1*R"]'
MODEL = "--model first-order --noise constant"
JSON_COMMANDS = {
    "fit": f"fit s {MODEL} --json",
    "sample": f"sample s {MODEL} --json",
    "compare": f"compare s {MODEL} --model second-order --json",
    "classical": "classical s --json",
    "suggest": "suggest s --times 5,20,40 --json",
    "predict": f"predict s {MODEL} --initial A=2 --conversion 0.9 --json",
    "predict a peak": "predict --model series.toml --initial A=1 --maximise R --json",
    "predict a heated tank": "predict --model A->B;7.2e10*exp(-8750/temperature)*A --settings tank.toml --json",
    "predict a tube": "predict --model first-order --settings tube.toml --json",
    "predict a polymer": "predict --model step-growth --constant k=1 --initial A=2 --conversion 0.9 --json",
    "report": "report s --json",
    "analyse": "analyse --json",
    "studies": "studies --json",
    "history": "history s --json",
    "results": "results s 1",
}


def commands(command=None, path="estimator"):
    command = command or typer.main.get_command(app)
    yield path
    arguments = [one for one in command.params if one.param_type_name == "argument"]
    for parameter in command.params:
        names = [*parameter.opts, *parameter.secondary_opts]
        if parameter in arguments:
            names = [f"argument {arguments.index(parameter) + 1}"]
        for name in names:
            yield f"{path} {name}"
            if not parameter.required:
                yield f"{path} {name} = {parameter.default}"
            if parameter.multiple or parameter.nargs == -1:
                yield f"{path} {name} repeats"
    # One fact for all that is required, so that requiring more breaks it. A call may still give one option more.
    required = [one.opts[0] for one in command.params if one.required and one not in arguments]
    optional = [one.opts[0] for one in command.params if not one.required and one not in arguments]
    for given in (required, *([*required, name] for name in optional)):
        yield f"{path} needs {sum(one.required for one in arguments)} arguments and {sorted(given)}"
    for name, subcommand in getattr(command, "commands", {}).items():
        yield from commands(subcommand, f"{path} {name}")


def functions():
    for name in estimator.__all__:
        yield name
        function = getattr(estimator, name)
        if not inspect.isfunction(function):
            continue
        for place, parameter in enumerate(inspect.signature(function).parameters.values(), 1):
            bare = parameter.replace(annotation=parameter.empty)
            yield f"{name}({bare})"
            if parameter.kind == parameter.POSITIONAL_OR_KEYWORD:
                yield f"{name}({parameter.name}) in place {place}"
    # Release 0.1.0 took these through `**layout` and `**options`.
    yield from (f"read(**{name})" for name in ("layout", *inspect.signature(estimator.read).parameters))
    if Settings.model_fields.keys() <= inspect.signature(estimator.predict).parameters.keys():
        yield "predict(**options)"


def file_keys(kind):
    schema = TypeAdapter(kind).json_schema()

    def walk(node, path):
        if "$ref" in node:
            node = schema["$defs"][node["$ref"].rpartition("/")[2]]
        for key, child in node.get("properties", {}).items():
            yield path + key
            yield from walk(child, f"{path}{key}.")
        for choice in node.get("anyOf", ()):
            yield from walk(choice, path)
        if isinstance(node.get("additionalProperties"), dict):
            yield from walk(node["additionalProperties"], f"{path}NAME.")

    return walk(schema, "")


def json_keys(value, path):
    if isinstance(value, list):
        for item in value:
            yield from json_keys(item, f"{path}[]")
    elif isinstance(value, dict):
        for key, item in value.items():
            yield f"{path}.{key}"
            yield from json_keys(item, f"{path}.{key}")


def printed(command):
    output = io.TextIOWrapper(io.BytesIO(), encoding="utf-8")
    with contextlib.redirect_stdout(output):
        try:
            main([*command.split(), "--db", "survey.db"])
        except SystemExit as ending:
            assert not ending.code, command
    output.seek(0)
    return output.read()


def results():
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder, contextlib.chdir(folder):
        for name, text in {
            "runs.csv": RUNS,
            "tank.toml": HEATED_TANK,
            "tube.toml": TUBE,
            "series.toml": SERIES,
        }.items():
            Path(name).write_text(text, encoding="utf-8")
        printed("ingest runs.csv --study s")
        return [key for name, line in JSON_COMMANDS.items() for key in json_keys(json.loads(printed(line)), name)]


PARTS = {
    "commands": commands,
    "functions": functions,
    "catalogue": lambda: CATALOGUE,
    "model file": lambda: file_keys(_File),
    "reactor settings": lambda: file_keys(Settings),
    "json": results,
}

if __name__ == "__main__":
    print(json.dumps({part: sorted(set(facts())) for part, facts in PARTS.items()}, indent=1))
