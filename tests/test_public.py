import importlib
import pkgutil

import cytopost

PUBLIC = {"cytopost", "cytopost.digits", "cytopost.errors", "cytopost.morphology", "cytopost.words"}


def test_only_the_documented_modules_make_promises():
    walked = [module.name for module in pkgutil.walk_packages(cytopost.__path__, "cytopost.")]
    names = [name for name in walked if not name.rpartition(".")[2].startswith("_")]
    modules = [cytopost, *map(importlib.import_module, names)]
    assert {module.__name__ for module in modules if getattr(module, "__all__", [])} == PUBLIC
    for module in modules:
        assert all(hasattr(module, name) for name in getattr(module, "__all__", []))
