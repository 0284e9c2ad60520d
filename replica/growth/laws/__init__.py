"""The laws that come with Replica. Each file here defines one, which needs to be listed nowhere else."""

from importlib import import_module
from pkgutil import iter_modules

from replica.errors import ReplicaError
from replica.growth.law import REGISTRY, Law, PhasedLaw

AUTO = "auto"

for _module in iter_modules(__path__):
    import_module(f"{__name__}.{_module.name}")

LAWS = {name: law for name, law in sorted(REGISTRY.items()) if law.built_in and law.title}
"""The choices of `--law`, besides `auto`."""


def law_named(name: str) -> Law | PhasedLaw:
    """One of `LAWS`, or a law that the user has defined."""
    if name in LAWS or (name in REGISTRY and not REGISTRY[name].built_in):
        return REGISTRY[name]
    raise ReplicaError(f"Unknown law {name!r}. Choose from: {', '.join([AUTO, *LAWS])}.")
