"""The package's layers, and its public names."""

import re
from importlib import import_module
from pathlib import Path

import pytest

import edue_opt

MAY_IMPORT = {"problem": set()}
MAY_IMPORT["control"] = MAY_IMPORT["loading"] = {"problem"}
MAY_IMPORT["methods"] = {"problem", "control", "loading"}
MAY_IMPORT["verify"] = MAY_IMPORT["methods"] | {"methods"}
MAY_IMPORT["formats"] = MAY_IMPORT["verify"] | {"verify"}
MAY_IMPORT["report"] = MAY_IMPORT["formats"] | {"formats"}


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_imports_run_one_way(layer):
    for file in (Path(edue_opt.__file__).parent / layer).rglob("*.py"):
        used = set(
            re.findall(r"^\s*(?:from|import) edue_opt\.(\w+)", file.read_text("utf-8"), re.M)
        )
        assert used <= MAY_IMPORT[layer] | {layer, "errors", "lazy", "kernel_cache", "compiling"}, (
            file
        )


@pytest.mark.parametrize("package", ["", ".control", ".verify", ".report", ".formats"])
def test_every_public_name_exists_and_is_documented(package):
    module = import_module("edue_opt" + package)
    for name in module.__all__:
        assert getattr(module, name).__doc__, name
    with pytest.raises(AttributeError):
        _ = module.no_such_name
