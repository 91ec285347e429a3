"""What a checkout offers to other programs: the offered names with their signatures, its flags and its routes.

To record a release, run this file from the root of a checkout of it, and keep what it prints in `data/released/`.
"""

import ast
import importlib
import inspect
import os
import sys
from pathlib import Path

OFFERED = (
    "ramp.library:",
    "revenue.models",
    "revenue.choices:",
    "ramp.services.on_save:allocating",
    "ramp.services.actors:Actor",
)
_MARKS = {inspect.Parameter.VAR_POSITIONAL: "*", inspect.Parameter.VAR_KEYWORD: "**"}


def parameters(thing):
    """As in a `def`, without types or values: `lines basis= * every_ssp=`."""
    written, by_keyword = [], False
    for name, parameter in inspect.signature(thing).parameters.items():
        if parameter.kind is parameter.KEYWORD_ONLY and not by_keyword:
            written.append("*")
        by_keyword |= parameter.kind in (parameter.KEYWORD_ONLY, parameter.VAR_POSITIONAL)
        default = "" if parameter.default is parameter.empty else "="
        written.append(f"{_MARKS.get(parameter.kind, '')}{name}{default}")
    return written


def breaks(released, now):
    """Why a call that fitted the released parameters may not fit those of today. Empty if every one does."""

    def by_position(written):
        end = next((n for n, name in enumerate(written) if name.startswith("*")), len(written))
        return [name.rstrip("=") for name in written[:end]]

    was, names = by_position(released), {name.rstrip("=") for name in released}
    faults = [] if by_position(now)[: len(was)] == was else ["the positions have changed"]
    faults += [f"{name} is gone or required" for name in released if name != "*" and not {name, f"{name}="} & set(now)]
    return faults + [
        f"{name} has no default" for name in now if name not in names and "=" not in name and "*" not in name
    ]


def _defined(body):
    for node in body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name, node
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            targets = node.targets if isinstance(node, ast.Assign) else [node.target]
            for name in (name for target in targets for name in ast.walk(target) if isinstance(name, ast.Name)):
                if isinstance(name.ctx, ast.Store):
                    yield name.id, node


def _entry(path, thing, node):
    """A class has a signature if it is ours: a record's fields, or an `__init__`."""
    is_record = isinstance(node, ast.ClassDef) and (hasattr(thing, "_fields") or "__init__" in vars(thing))
    if is_record or (isinstance(node, ast.FunctionDef) and callable(thing)):
        return f"{path} ( {' '.join(parameters(thing))} )".replace("  ", " ")
    return path


def names(root):
    for file in sorted(file for package in ("revenue", "ramp") for file in (root / package).rglob("*.py")):
        if "migrations" in file.parts:
            continue
        module_name = ".".join(file.relative_to(root).with_suffix("").parts).removesuffix(".__init__")
        module = importlib.import_module(module_name)
        for name, node in dict(_defined(ast.parse(file.read_text()).body)).items():
            if not name.startswith("_") and f"{module_name}:{name}".startswith(OFFERED):
                thing = getattr(module, name)
                yield _entry(f"{module_name}:{name}", thing, node)
                for member, own in dict(_defined(node.body)).items() if isinstance(node, ast.ClassDef) else ():
                    if not member.startswith("_") and member != "Meta" and hasattr(thing, member):
                        yield _entry(f"{module_name}:{name}.{member}", getattr(thing, member), own)


def flags():
    from django.core.management import get_commands, load_command_class

    for command in sorted(name for name, app in get_commands().items() if app == "ramp"):
        for action in load_command_class("ramp", command).create_parser("rampledger", command)._actions:
            for flag in action.option_strings or [action.dest]:
                yield from (f"command {command} {flag} {choice}".strip() for choice in ["", *(action.choices or ())])


def routes(patterns=None, prefix=""):
    from django.urls import get_resolver

    for pattern in get_resolver().url_patterns if patterns is None else patterns:
        path = prefix + str(pattern.pattern).strip("^$")
        if hasattr(pattern, "url_patterns"):
            yield from routes(pattern.url_patterns, path)
        else:
            methods = set(getattr(pattern.callback, "actions", ())) - {"head"}
            yield from (f"route /{path} {method}".strip() for method in sorted(methods) or [""])


if __name__ == "__main__":
    import django

    sys.path[0] = str(Path.cwd())
    os.environ.update(DJANGO_SETTINGS_MODULE="config.settings", RAMPLEDGER_STATELESS="1")
    django.setup()
    print(*dict.fromkeys([*names(Path.cwd()), *flags(), *routes()]), sep="\n")
