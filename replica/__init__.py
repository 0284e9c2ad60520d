"""Crack lengths, growth rates and fatigue lives from micrographs of surface replicas.

The names in ``__all__`` are the public API (see docs/api.md). Subpackages are internal.
"""

import os
from importlib import import_module
from typing import Any

from replica.errors import ReplicaError, ReplicaWarning

__version__ = "0.3.0"

# ONNX Runtime writes a device id and queues telemetry as it is imported, before any call could stop it.
os.environ["ORT_DISABLE_TELEMETRY"] = "1"

# Resolved on first use, so that work on tables loads no image library and `replica --help` loads neither.
_HOMES = {
    "run": "replica.workflow.runs",
    "inspect": "replica.microscope.survey.inspection",
    "calibrate": "replica.microscope.scales.objective_scale",
    "measure": "replica.workflow.measure_stage",
    **dict.fromkeys(("segment", "skeletonise", "measure_image", "register"), "replica.measuring.arrays"),
    "figures": "replica.workflow.figure_objects",
    **dict.fromkeys(("open_app", "open_review"), "replica.app.serving"),
    "import_rois": "replica.app.teach.roi_import",
    "compare": "replica.report.bland_altman",
    "inspect_table": "replica.analysis.table_reading",
    "read_lengths": "replica.analysis.length_sources",
    **dict.fromkeys(("rates", "suggest_boundaries"), "replica.analysis.crack_growth"),
    "fit": "replica.analysis.growth_fits",
    **dict.fromkeys(("load_model", "predict"), "replica.analysis.predictions"),
    "forecast": "replica.analysis.forecasts",
    "Law": "replica.growth.law",
    "plate": "replica.report.figures.plates",
    "barriers": "replica.analysis.crack_growth",
    "long_crack_curve": "replica.analysis.rate_curves",
    **dict.fromkeys(("sn", "sn_groups", "load_sn"), "replica.analysis.stress_life"),
    **dict.fromkeys(("damage", "initiation", "notch_stress"), "replica.analysis.load_sequences"),
    **dict.fromkeys(("kitagawa", "murakami"), "replica.analysis.fatigue_limits"),
    "export": "replica.workflow.export_stage",
    "simulate": "replica.simulator.simulation",
    "teach": "replica.training.teaching",
    "train": "replica.training.adaptation",
}

__all__ = ["ReplicaError", "ReplicaWarning", *_HOMES]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'replica' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted(__all__)
